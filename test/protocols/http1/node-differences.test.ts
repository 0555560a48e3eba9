// The smallest inputs on which Node is narrower than Weir. If Node widens, its case in narrowToNode can go.

import { expect, test } from 'vitest';
import { forward } from './fuzz/forward.ts';
import { requestsReadByNode, responsesReadByNode } from './fuzz/node-reader.ts';
import { assertNodeAgrees } from './fuzz/properties.ts';

const wiresOf = (text, options) => forward([text], options).map(({ wire }) => wire);

test.each([
  ['a / HTTP/1.0\r\n\r\n', 'HPE_INVALID_METHOD'],
  ['GET /\xc3 HTTP/1.0\r\n\r\n', 'HPE_INVALID_URL'],
])('Node refuses %j outright, and agrees once it is respelled', async (text, error) => {
  expect(await requestsReadByNode(wiresOf(text, {}))).toEqual([{ error }]);
  await assertNodeAgrees([text], {});
});

test('Node reads an answer to HEAD without a length, but no answer after it', async () => {
  const text = 'HTTP/1.1 200 \r\n\r\n'.repeat(2);
  const options = { answering: { method: 'HEAD' } };
  expect(await responsesReadByNode(wiresOf(text, options), 'HEAD')).toMatchObject([
    { start: '200', body: '', isComplete: true },
    { start: '' },
  ]);
  await assertNodeAgrees([text], options);
});
