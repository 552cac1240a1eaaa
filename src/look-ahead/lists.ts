const MAX_PAGES = 64
export const MAX_FILES = 100
/** All lists together, which every start of the worker reads for a navigation. */
const MAX_DISTINCT_FILES = 600
const MAX_CHURN = 4

/** What it takes to make a page's request again. */
export interface UsedFile {
  url: string
  destination: string
  init: Pick<RequestInit, 'mode' | 'credentials' | 'integrity' | 'referrerPolicy'> & {
    headers?: { accept: string }
  }
}

export interface Use {
  file: UsedFile
  isBlocking: boolean
}

/** The files that one page used, in its own order. This is a stored format. */
export interface PageList {
  /** A hash of the page's path. */
  id: number
  /** `visits` counts those in a row that used the file. */
  uses: (Use & { visits: number })[]
  /** Rises with each visit that stops using a file, and falls with each other one. */
  churn: number
  /** Whether it was last seen in a frame, and so says nothing of what the site's other pages use. */
  isFrame?: boolean
}

export interface History {
  /** The most recently changed first. */
  pages: PageList[]
  isMultiplexed: boolean
}

export function asHistory(stored: unknown): History {
  const isSound = (page: PageList | null): boolean =>
    Array.isArray(page?.uses) && page.uses.every((use) => typeof use?.file?.url === 'string')
  const { pages, isMultiplexed } = (stored ?? {}) as Partial<History>
  return { pages: Array.isArray(pages) ? pages.filter(isSound) : [], isMultiplexed: !!isMultiplexed }
}

/** A page that picks other files at each visit has to use one several times before it is worth asking for. */
export function expectedOf({ uses, churn }: PageList): Use[] {
  return uses.filter(({ visits }) => visits >= churn)
}

/** For a page that was never visited: what most of the others use. One page alone says nothing about pictures. */
export function sharedBy(pages: PageList[]): Use[] {
  const lists = pages
    .filter(({ isFrame }) => !isFrame)
    .map(expectedOf)
    .filter((uses) => uses.length)
  if (lists.length === 1)
    return lists[0]!.filter(({ file }) => /^(script|style|font)$/.test(file.destination))
  const counted = new Map<string, [Use, number]>()
  for (const use of lists.flat()) counted.set(use.file.url, [use, (counted.get(use.file.url)?.[1] ?? 0) + 1])
  return [...counted.values()].filter(([, count]) => count > lists.length / 2).map(([use]) => use)
}

/** A page's list after a visit that used these files. */
export function revised(id: number, before: PageList | undefined, used: Use[]): PageList {
  const visits = new Map(before?.uses.map((use) => [use.file.url, use.visits]))
  const uses = [...used]
    .sort((a, b) => Number(b.isBlocking) - Number(a.isBlocking))
    .slice(0, MAX_FILES)
    .map(({ file, isBlocking }) => ({
      file,
      isBlocking,
      visits: Math.min(MAX_CHURN, (visits.get(file.url) ?? 0) + 1),
    }))
  const hasDropped = uses.filter(({ file }) => visits.has(file.url)).length < visits.size
  return { id, uses, churn: Math.max(0, Math.min(MAX_CHURN, (before?.churn ?? 0) + (hasDropped ? 1 : -1))) }
}

/** The lists with one put in front, within their bounds. A file that several use is one object, and is stored once. */
export function withList(pages: PageList[], list: PageList): PageList[] {
  const files = new Map<string, UsedFile>()
  const kept: PageList[] = []
  for (const page of [list, ...pages.filter(({ id }) => id !== list.id)].slice(0, MAX_PAGES)) {
    for (const use of page.uses) {
      const name = JSON.stringify(use.file)
      if (!files.has(name)) files.set(name, use.file)
      use.file = files.get(name)!
    }
    if (files.size > MAX_DISTINCT_FILES) break
    kept.push(page)
  }
  return kept
}
