import { expect, test } from 'vitest';
import { eventsOfEverySplit, parse } from './events.ts';

const request = (line) => `GET / HTTP/1.1\r\nHost: a\r\n${line}\r\n\r\n`;

test('a no-break space is not whitespace in a list', () => {
  expect(eventsOfEverySplit(request('Content-Length: 0\xa0'))).toEqual([{ error: 400 }]);
  expect(eventsOfEverySplit(request('Transfer-Encoding: \xa0chunked'))).toEqual([{ error: 400 }]);
  expect(eventsOfEverySplit(request('Connection: close\xa0'))[0].head.keepAlive).toBe(true);
});

test.each([
  ['a request', request(`${'a:\r\n'.repeat(200)}a: marker`), undefined],
  ['trailers', `${request('Transfer-Encoding: chunked')}0\r\na: marker\r\n\r\n`, undefined],
  ['a response', 'HTTP/1.1 204 marker\r\nKeep-Alive: marker\r\n\r\n', { method: 'GET' }],
])('an idle parser holds nothing of %s', (_, text, answering) => {
  let ends = 0;
  const parser = parse([text], { onHead() {}, onEnd: () => ends++ }, { answering });
  expect(ends).toBe(1);
  const held = JSON.stringify(parser);
  expect(held).not.toContain('marker');
  expect(held.length).toBeLessThan(500);
});
