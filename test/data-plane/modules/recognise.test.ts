import { expect, test } from 'vitest';
import { recognise } from '../../../src/data-plane/handlers/module/recognise.ts';

const typeOf = (source: string, declared?: 'fetch') =>
  recognise({ default: new Function(`return ${source}`)() }, declared).type;

test.each([
  ['async (app) => {}', 'fastify'],
  ['async a=>{a.get("/",()=>new Response("hi"))}', 'fastify'],
  ['function routes(/* request */ $, options, done) { $.register(other); done(); }', 'fastify'],
  ['Object.assign((x) => setUp(x), { [Symbol.for("skip-override")]: true })', 'fastify'],
  ['() => new Response("hi")', 'fetch'],
  ['(request, options) => answer(request, options)', 'fetch'],
  ['async r=>answer(r.headers.get("a"))', 'fetch'],
  ['({ url }) => Response.json(url)', 'fetch'],
  ['{ fetch(x) {} }', 'fetch'],
])('%s is %s', (source, type) => {
  expect(typeOf(source)).toBe(type);
});

test('asks for moduleType rather than guess', () => {
  expect(() => typeOf('(x) => other(x)')).toThrow('set moduleType');
  expect(typeOf('(x) => other(x)', 'fetch')).toBe('fetch');
});
