import { expect, test } from '@jest/globals';
import { readSubscriptionsFile } from '../../../src/emulator/subscriptions-file.ts';
import { InputError } from '../../../src/text/decode.ts';
import { scratchFile } from '../../contract/fixture.ts';
import { EmulatorCore } from '../../support/emulator.ts';
import { SAVED_FORMS } from '../text/saved-forms.ts';

const read = (content: string | Buffer) => readSubscriptionsFile(scratchFile(content));
const withField = (field: string): string =>
  `subscriptions:\n  - id: sub\n    folderId: f\n    templateId: t\n    ${field}`;

test('the example loads', () => {
  const core = new EmulatorCore(readSubscriptionsFile('examples/emulator/subscriptions.yaml'));
  expect(core.subscription('f2e0example0instance').state).toBe('ACTIVE');
});

test.each(SAVED_FORMS)('a file is read with %s', (_name, save) => {
  const text = `${withField('properties: {edition: премиум}')}\nswitches: {conflict: takeover}`;
  expect(read(save(text))).toEqual({
    subscriptions: [
      { id: 'sub', folderId: 'f', templateId: 't', properties: { edition: 'премиум' } },
    ],
    switches: { conflict: 'takeover' },
  });
});

test.each([
  ['productId: 007', { productId: '007' }],
  ['productId: 1e3', { productId: '1e3' }],
  ['productId: " pasted "', { productId: 'pasted' }],
  ['templateName: Про, на год', { templateName: 'Про, на год' }],
  ['period: 12', { period: '12' }],
  ['state: cancelled', { state: 'CANCELLED' }],
  ['autoRenew: Yes', { autoRenew: true }],
  ['autoRenew: false', { autoRenew: false }],
  ['expiresIn: 1H', { expiresIn: 3_600_000 }],
  ['endTime: 2030-01-31', { endTime: Date.UTC(2030, 0, 31) }],
  ['endTime: 2030-01-31 15:00:00+03:00', { endTime: Date.UTC(2030, 0, 31, 12) }],
  ['endTime: 2030-01-31T15:00:00+0300', { endTime: Date.UTC(2030, 0, 31, 12) }],
  ['properties: {version: 1.10, note: ""}', { properties: { version: '1.10', note: '' } }],
  ['<<: {productId: shared}', { productId: 'shared' }],
  ['lockedTo: ~', {}],
  ['lockedTo:', {}],
])('%s is understood', (field, expected) => {
  const { subscriptions } = read(withField(field));
  expect(subscriptions).toEqual([{ id: 'sub', folderId: 'f', templateId: 't', ...expected }]);
});

test('a list may be empty', () => {
  expect(read('subscriptions:\n').subscriptions).toEqual([]);
});

test.each([
  ['', 'must hold a "subscriptions:" list'],
  ['- id: sub', 'must hold a "subscriptions:" list'],
  ['subscriptions: [{id: sub, templateId: t}]', 'subscriptions[0].folderId: is required'],
  ['subscriptions: [{id: sub, folder_id: f, templateId: t}]', 'Unrecognized key: "folder_id"'],
  [withField('productId: two words'), 'productId: must be an ID'],
  [withField('state: PAID'), 'state: Invalid option'],
  [withField('endTime: 01/02/2030'), 'endTime: must be a date'],
  [withField('endTime: 2030-02-30'), 'endTime: must be a date'],
  [withField('endTime: 2030-01-31T12:00:00'), 'a time with its zone'],
  [withField('expiresIn: 1M'), 'expiresIn: must be a duration'],
  [withField('id: again'), 'line 5 is not valid YAML (duplicate key)'],
  [withField('activationKey: "MARKER'), 'is not valid YAML'],
  [withField('productId: *nowhere'), 'has no anchor'],
  ['subscriptions: []\nswitches: {conflict: maybe}', 'switches.conflict: Invalid option'],
])('%j is refused: %s', (text, message) => {
  expect(() => read(text)).toThrow(InputError);
  expect(() => read(text)).toThrow(message);
  expect(() => read(text)).not.toThrow(/MARKER|\n/);
});
