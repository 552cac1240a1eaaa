import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from '@playwright/test'
import { ROOT } from '../harness/bundle.js'

const pages = ['README.md', ...readdirSync(`${ROOT}docs`).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith('.md'))
  .map((path) => ({ path, text: readFileSync(ROOT + path, 'utf8') }))

test("the docs' TypeScript examples type-check against the built package", () => {
  // Inside the project, the package's own name leads to dist/.
  const folder = test.info().outputPath()
  mkdirSync(folder, { recursive: true })
  const files = pages.flatMap(({ path, text }) =>
    [...text.matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], i) => {
      const file = `${path.replace(/\W/g, '-')}-${i + 1}.ts`
      writeFileSync(join(folder, file), code)
      return file
    }),
  )
  expect(files.length).toBeGreaterThan(10)
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({ extends: `${ROOT}tsconfig.json`, include: files }),
  )
  const tsc = spawnSync(process.execPath, [`${ROOT}node_modules/typescript/bin/tsc`, '-p', folder], {
    encoding: 'utf8',
  })
  expect([tsc.stdout, tsc.status]).toEqual(['', 0])
})

test("the docs' links lead somewhere", () => {
  const anchors = (file) =>
    [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  for (const { path, text } of pages) {
    for (const [link, target, anchor] of text.matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]*))?\)/g)) {
      const file = target ? join(ROOT, dirname(path), target) : ROOT + path
      expect(existsSync(file) && (!anchor || anchors(file).includes(anchor)), `${path}: ${link}`).toBe(true)
    }
  }
})

test("no cell of the docs' tables is longer than a sentence or two", () => {
  const cells = pages.flatMap(({ text }) => text.match(/^\|.*/gm) ?? []).flatMap((row) => row.split(' | '))
  const asRead = cells.map((cell) => cell.replace(/\]\([^)]*\)|[`[|]/g, '').trim())
  expect(asRead.length).toBeGreaterThan(500)
  expect(asRead.filter((cell) => cell.length > 240 && !/^-+$/.test(cell))).toEqual([])
})
