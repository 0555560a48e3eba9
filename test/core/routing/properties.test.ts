// The router's indexes only save time: they never change which route wins.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { foldCase, readPath, spansOf, textOf } from '../../../src/core/routing/path.ts';
import { Pattern, requiredTexts } from '../../../src/core/routing/pattern.ts';
import { CLOSED, routing } from './rig.ts';

const joined = (pieces: string[], maxLength: number) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((chosen) => chosen.join(''));

test('every match of a pattern contains its required texts', () => {
  const syntax = String.raw`a b ab K / \. . ? * + *? {0} {0,1} {2} | ( ) (?: (?i) (a|b) [ab] []a] [^]] [[:alpha:]] [(] [|] \( \| \x61 \x{62} \141 \pL \d \b \Qa\E { ^ $ é`;
  const texts = fc.sample(joined(['a', 'a', 'b', 'k', 'K', '\u212a', '/', '.', '(', '|', 'é'], 4), {
    seed: 1,
    numRuns: 300,
  });
  let checked = 0;
  for (const source of fc.sample(joined(syntax.split(' '), 6), { seed: 2, numRuns: 3000 })) {
    let pattern: Pattern;
    try {
      pattern = new Pattern(source);
    } catch {
      continue;
    }
    const required = requiredTexts(source);
    for (const text of required.length > 0 ? texts.filter((one) => pattern.matches(one)) : []) {
      const folded = foldCase(Buffer.from(text).toString('latin1'));
      expect(
        required.filter((piece) => !folded.includes(piece)),
        `${source} on ${text}`,
      ).toEqual([]);
      checked++;
    }
  }
  expect(checked).toBeGreaterThan(500);
});

test('each character of a canonical path is traced to its own spelling', () => {
  const pieces = [
    '/',
    '/',
    'a',
    ';p',
    '%61',
    '%2F',
    '%25',
    '%3B',
    '%C3',
    '%A9',
    '%F0%9F%98%80',
    '\xe9',
    '\\',
  ];
  fc.assert(
    fc.property(joined(pieces, 10), (rest) => {
      const { resolved, canonical } = readPath(`/${rest}`);
      const text = textOf(canonical);
      const spans = spansOf(resolved);
      expect(spans).toHaveLength(text.length);
      for (const [index, span] of spans.entries())
        expect(textOf(readPath(`/x${resolved.slice(...span)}`).canonical).slice(2)).toContain(text[index]);
    }),
    { seed: 3, numRuns: 1000 },
  );
});

test('as routes come and go, the winner is the best of those that would match alone', () => {
  const path = fc.oneof(
    fc.record({
      path: fc.constantFrom('/', '/shop', '/Shop/cart', '/shop/cart/'),
      pathType: fc.constantFrom('prefix', 'exact'),
    }),
    fc.record({
      path: fc.constantFrom('.*', '/shop.*', '.*/cart', '/shop/c?art/', '/(shop|x)/cart', '/SHOP/[a-z]+'),
      pathType: fc.constant('regex'),
    }),
  );
  const rest = fc.record(
    {
      ignoreCase: fc.boolean(),
      methods: fc.constantFrom(['GET'], ['PUT']),
      headers: fc.constantFrom({ A: '1' }, { A: '2' }, { A: '1', B: { present: false } }),
      query: fc.constantFrom({ q: '1' }, { q: { regex: '.' } }),
      respond: fc.constant(CLOSED.respond),
    },
    { requiredKeys: [] },
  );
  const lines = [
    '/',
    '/shop',
    '/shop/?q=1',
    '/shop/cart',
    '/SHOP/cart/?q=2',
    'PUT /shop/cart/',
    '/shop/art',
    '/x/cart',
  ];
  fc.assert(
    fc.property(fc.array(fc.tuple(path, rest, fc.boolean()), { maxLength: 12 }), (drawn) => {
      const routes = drawn.map(([one, other], order) => [`r${order}`, { ...one, ...other, order }] as const);
      const { routeOf, router, all } = routing(Object.fromEntries(routes));
      const ask = () => lines.map((line) => routeOf(line, { headers: [['A', '1']] }));
      const kept = all.filter((_, index) => drawn[index][2]);
      for (const route of all) if (!kept.includes(route)) router.remove(route);
      const winners = ask();
      for (const route of kept) router.remove(route);
      const alone = kept.map((route) => {
        router.add(route);
        const names = ask();
        router.remove(route);
        return names;
      });
      for (const [line, winner] of winners.entries()) {
        const [best] = kept
          .filter(({ matcher }, index) => alone[index][line] === matcher.name)
          .sort((one, other) => (one.matcher.outranks(other.matcher) ? -1 : 1));
        expect(/^r\d/.test(winner) ? winner : undefined).toBe(best?.matcher.name);
      }
    }),
    { seed: 4, numRuns: 150 },
  );
});
