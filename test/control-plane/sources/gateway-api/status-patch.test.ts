// Statuses are shared with other controllers, and writing one must not call for writing it again.

import { expect, test } from 'vitest';
import { statusPatch } from '../../../../src/control-plane/sources/gateway-api/status-patch.ts';

const [THEN, NOW] = ['2026-01-01T00:00:00Z', '2026-06-01T00:00:00Z'];
const is = (type: string, status = 'True', more = {}) => ({
  type,
  status,
  reason: 'Any',
  message: '',
  ...more,
});
const since = (lastTransitionTime: string) => ({ lastTransitionTime });
const entry = (controllerName: string, name: string, ...conditions) => ({
  controllerName,
  parentRef: { name },
  conditions,
});
const patch = (kind, wanted, stored, time = NOW) => statusPatch(kind, wanted, stored, 'weir', time);

test.each([
  [
    'Gateway',
    {
      addresses: [],
      conditions: [is('Accepted', 'True', { observedGeneration: undefined })],
      listeners: [{ name: 'a', conditions: [is('Accepted')] }],
    },
  ],
  [
    'HTTPRoute',
    { parents: [entry('weir', 'a', is('Accepted')), entry('weir', 'b', is('Accepted', 'False'))] },
  ],
])("a %s's status that has been written is left alone", (kind, wanted) => {
  const written = JSON.parse(JSON.stringify(patch(kind, wanted, undefined, THEN)));
  expect(written).toMatchObject(JSON.parse(JSON.stringify(wanted)));
  expect(patch(kind, wanted, written)).toBeUndefined();
});

test('a condition keeps its time until its status changes, and those of others stay', () => {
  const stored = {
    conditions: ['Accepted', 'Programmed', 'ResolvedRefs', 'example.com/Dns'].map((type) =>
      is(type, 'True', since(THEN)),
    ),
  };
  const wanted = {
    conditions: [is('Accepted', 'True', { observedGeneration: 2 }), is('Programmed', 'False')],
  };
  expect(patch('Gateway', wanted, stored)).toEqual({
    conditions: [
      is('Accepted', 'True', { observedGeneration: 2, ...since(THEN) }),
      is('Programmed', 'False', since(NOW)),
      is('example.com/Dns', 'True', since(THEN)),
    ],
  });
});

test("another controller's entries stay, wherever they stand, and Weir's go when the route leaves", () => {
  const theirs = entry('other', 'a', is('Accepted', 'False'));
  const stored = { parents: [entry('weir', 'a', is('Accepted', 'True', since(THEN))), theirs] };
  expect(patch('HTTPRoute', { parents: [entry('weir', 'a', is('Accepted'))] }, stored)).toBeUndefined();
  expect(patch('HTTPRoute', undefined, stored)).toEqual({ parents: [theirs] });
  expect(patch('HTTPRoute', undefined, { parents: [theirs] })).toBeUndefined();
});

test('a list that others have filled is not overrun', () => {
  const parents = Array.from({ length: 32 }, (_, index) => entry('other', `p${index}`));
  expect(patch('HTTPRoute', { parents: [entry('weir', 'a')] }, { parents })).toBeUndefined();
});
