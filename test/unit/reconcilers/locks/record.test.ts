import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import {
  knowsIntent,
  needsIntent,
  transition,
} from '../../../../src/reconcilers/bindings/check/record.ts';

const NOW = 1_000_000;
const PAIR = { instanceId: 'sub1', resourceId: 'id' };
const SEEN = { ...PAIR, valid: true };
const INTENT = { at: 5, repeated: false };

const intended = { ...PAIR, intent: INTENT, ownsIntent: true, state: { is: 'Intended' } };
const unknown = (deadline = NOW + 10_000, repeated = false, more = {}) => ({
  ...intended,
  state: { is: 'Unknown', deadline, repeated },
  ...more,
});
const held = (deadline = 0, repeated = false, more = {}) => ({
  ...PAIR,
  lastSeen: SEEN,
  ownsIntent: false,
  state: { is: 'Locked', deadline, repeated },
  ...more,
});
const missing = (more = {}) => ({
  type: 'missing',
  askedAt: NOW,
  keepUntil: 0,
  retry: false,
  ...more,
});
const found = { type: 'found', byPeer: false };

/** Such as `Unknown for 30 s, repeated`. */
function stateOf(record) {
  if (!record) return 'none';
  const { is, deadline = 0, repeated } = record.state;
  const wait = deadline > NOW ? ` for ${(deadline - NOW) / 1000} s` : '';
  return `${is}${wait}${repeated ? ', repeated' : ''}`;
}

test.each([
  ['an intent is stored', undefined, { type: 'intended', isNew: true }, 'Intended'],
  ['a lock with our ID is found', undefined, found, 'Locked'],
  ['nothing is known, and nothing is found', undefined, missing(), 'none'],
  ['the call succeeds', intended, found, 'Locked'],
  ['the call gets no answer', intended, { type: 'unanswered' }, 'Unknown for 30 s'],
  ['the call is refused', intended, missing(), 'none'],
  ['the call is refused, and will be retried', intended, missing({ retry: true }), 'Intended'],
  ['the retry needs no new state', intended, { type: 'intended', isNew: false }, 'Intended'],
  ['the read before the call fails', intended, { type: 'undecided' }, 'Intended'],
  ['the binding is deleted before any call', intended, { type: 'abandoned' }, 'none'],
  ['the binding is deleted after a call', unknown(), { type: 'abandoned' }, 'Unknown for 10 s'],
  ['no lock is seen before the deadline', unknown(), missing(), 'Unknown for 10 s'],
  ['no lock is seen after the deadline', unknown(NOW), missing(), 'none'],
  ['the read was asked for before it', unknown(NOW), missing({ askedAt: NOW - 1 }), 'Unknown'],
  ['the read fails after the deadline', unknown(NOW), { type: 'undecided' }, 'Unknown'],
  ['our own call has arrived', unknown(), found, 'Locked for 10 s'],
  [
    "another process's only call has arrived",
    unknown(undefined, false, { ownsIntent: false }),
    found,
    'Locked',
  ],
  [
    'one of its several calls has arrived',
    unknown(undefined, true, { ownsIntent: false }),
    found,
    'Locked for 10 s, repeated',
  ],
  [
    "the lock may be a peer's work",
    unknown(undefined, false, { ownsIntent: false }),
    { ...found, byPeer: true },
    'Locked for 10 s, repeated',
  ],
  [
    'a second call joins one on its way',
    unknown(),
    { type: 'intended', isNew: true },
    'Unknown for 10 s, repeated',
  ],
  [
    'a second call follows a settled one',
    unknown(NOW),
    { type: 'intended', isNew: true },
    'Unknown',
  ],
  ['a read fails', held(), { type: 'undecided' }, 'Locked'],
  ['an extension gets no answer', held(), { type: 'unanswered' }, 'Locked for 30 s, repeated'],
  ['it is released, or seen gone', held(), missing(), 'none'],
  [
    'it is released with a call on its way',
    held(NOW + 9000, true),
    missing(),
    'Unknown for 9 s, repeated',
  ],
  ['a short lease is released', held(), missing({ keepUntil: NOW + 5000 }), 'Unknown for 5 s'],
  ['it is locked again after an unlinking', held(), { type: 'intended', isNew: true }, 'Unknown'],
  ['it is handed over', held(), { type: 'disowned' }, 'none'],
])('when %s', (_, before, event, after) => {
  expect(stateOf(transition(before, event, PAIR, NOW))).toBe(after);
});

describe('at the start of a check', () => {
  const stored = { ...PAIR, intent: INTENT };
  test.each([
    ['a confirmed lock is held', undefined, { ...PAIR, lastSeen: SEEN }, undefined, 'Locked'],
    [
      'an intent from before a restart is waited out',
      undefined,
      stored,
      undefined,
      'Unknown for 30 s',
    ],
    [
      'so is one that a peer has stored since',
      unknown(NOW),
      { ...PAIR, intent: { at: 6, repeated: true } },
      undefined,
      'Unknown for 30 s, repeated',
    ],
    ['our own intent needs no wait', intended, stored, undefined, 'Intended'],
    ['a wait goes on where it was', unknown(), stored, undefined, 'Unknown for 10 s'],
    [
      'another process may call until it sees the deletion',
      unknown(undefined, false, { ownsIntent: false }),
      stored,
      NOW - 5000,
      'Unknown for 25 s',
    ],
  ])('%s', (_, remembered, stored, deletedAt, state) => {
    const event = { type: 'loaded', stored, deletedAt };
    expect(stateOf(transition(remembered, event, PAIR, NOW))).toBe(state);
  });
});

test.each([
  ['is dropped once the lock is confirmed', unknown(), undefined],
  ['stays while a repeated call may arrive', unknown(undefined, true), { at: 5, repeated: true }],
  ['is made for an extension with no answer', held(NOW + 1, true), { at: NOW, repeated: true }],
])('the intent %s', (_, before, intent) => {
  expect(transition(before, { type: 'confirmed', lock: SEEN }, PAIR, NOW).intent).toEqual(intent);
});

test.each([
  ['there is no record', undefined, true],
  ['the lock is held, with no intent', held(), true],
  ['another process wrote the intent', unknown(NOW, false, { ownsIntent: false }), true],
  ['it does not say that a second call follows', unknown(), true],
  ['it says so already', unknown(undefined, true, { intent: { at: 5, repeated: true } }), false],
  ['the last call was refused', intended, false],
])('whether a lock call needs a new intent when %s', (_, record, needed) => {
  expect(needsIntent(record, NOW)).toBe(needed);
});

test('an intent is told from another by its time', () => {
  const stored = (at) => ({ ...PAIR, intent: { at, repeated: false } });
  expect([5, 6].map((at) => knowsIntent(intended, stored(at)))).toEqual([true, false]);
});

test('after a call with no answer, only a hand-over or a read asked for 30 s later drops the record', () => {
  const event = fc.oneof(
    fc.constantFrom(
      found,
      { type: 'undecided' },
      { type: 'abandoned' },
      { type: 'confirmed', lock: SEEN },
    ),
    fc.record({ type: fc.constant('intended'), isNew: fc.boolean() }),
    fc.nat(29_999).map((ms) => missing({ askedAt: NOW + ms })),
  );
  fc.assert(
    fc.property(fc.array(event), (events) => {
      const start = transition(intended, { type: 'unanswered' }, PAIR, NOW);
      const end = events.reduce((it, next) => transition(it, next, PAIR, NOW + 60_000), start);
      expect(end).toBeDefined();
    }),
    { seed: 1, numRuns: 300 },
  );
});
