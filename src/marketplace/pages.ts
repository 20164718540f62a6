import { MarketplaceError } from './errors.ts';

export const PAGE_SIZE = 1000;
export const MAX_PAGES = 1000;
export const MAX_ITEMS = 100_000;

export interface Page<Item> {
  items: Item[];
  nextPageToken: string;
}

/** Returns every page or fails: part of a list would read as "the rest is gone". */
export async function allPages<Item extends { id: string }>(
  call: string,
  fetchPage: (pageToken: string) => Promise<Page<Item>>,
): Promise<Item[]> {
  const failure = (problem: string): Error =>
    new MarketplaceError(`${call}: ${problem}`, { code: 'INTERNAL', call, refused: true });
  // Keyed by ID, since a list that changes while it is read can repeat an item.
  const items = new Map<string, Item>();
  const asked = new Set<string>();
  for (let pageToken = ''; asked.size < MAX_PAGES;) {
    asked.add(pageToken);
    const page = await fetchPage(pageToken);
    for (const item of page.items) items.set(item.id, item);
    if (items.size > MAX_ITEMS) throw failure(`the list has more than ${MAX_ITEMS} items`);
    pageToken = page.nextPageToken;
    if (pageToken === '') return [...items.values()];
    if (asked.has(pageToken)) throw failure('the service repeated a page token');
  }
  throw failure(`the list has more than ${MAX_PAGES} pages`);
}
