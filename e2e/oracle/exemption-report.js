import { readFileSync } from 'node:fs'
import { EXEMPTIONS } from './exemptions.js'

const MANUAL = new URL('../../docs/differences.md', import.meta.url)

/** The exemptions that the manual doesn't name in the section whose heading is their `row`. */
export function missingRows(manual = readFileSync(MANUAL, 'utf8')) {
  const remains = manual.split(/^## /m).find((text) => text.startsWith('What remains')) ?? ''
  const sections = new Map(remains.split(/^#+ /m).map((text) => [text.split('\n')[0].trim(), text]))
  const isDocumented = ({ name, row }) => sections.get(row)?.includes(`\`${name}\``)
  return EXEMPTIONS.filter((exemption) => !isDocumented(exemption)).map(({ name, row }) => `${row}: ${name}`)
}

/** How often each exemption was used, and in how many cases. One that no long run uses should be removed. */
export function usesTable(usesByCase) {
  const rows = EXEMPTIONS.map(({ name, row, limit, per }) => [
    name,
    row,
    usesByCase.flat().filter((used) => used === name).length,
    usesByCase.filter((uses) => uses.includes(name)).length,
    `${limit} per ${per}`,
  ])
  const table = [['exemption', 'row', 'uses', 'cases', 'bound'], ...rows].map((cells) => cells.map(String))
  const widthOf = (column) => Math.max(...table.map((cells) => cells[column].length))
  const lineOf = (cells) => cells.map((cell, column) => cell.padEnd(widthOf(column))).join('  ')
  return table.map((cells) => lineOf(cells).trimEnd()).join('\n')
}
