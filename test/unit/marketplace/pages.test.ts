import { expect, test } from '@jest/globals';
import { allPages } from '../../../src/marketplace/pages.ts';

const list = (idsOf: (page: number) => string[], next: (page: number) => string) =>
  allPages('Instance.List', async (token) => ({
    items: idsOf(Number(token)).map((id) => ({ id })),
    nextPageToken: next(Number(token)),
  }));

test('an empty page does not end a list, and a repeated item counts once', async () => {
  const pages = [['a', 'b'], [], ['b', 'c']];
  const items = await list(
    (page) => pages[page] ?? [],
    (page) => (page < 2 ? `${page + 1}` : ''),
  );
  expect(items.map(({ id }) => id)).toEqual(['a', 'b', 'c']);
});

test.each([
  ['repeated a page token', 1, (page: number) => `${(page % 3) + 1}`],
  ['more than 1000 pages', 0, (page: number) => `${page + 1}`],
  ['more than 100000 items', 1000, (page: number) => `${page + 1}`],
])('a list without end fails: %s', async (message, size, next) => {
  const idsOf = (page: number) => Array.from({ length: size }, (_, item) => `${page}-${item}`);
  await expect(list(idsOf, next)).rejects.toThrow(message);
});
