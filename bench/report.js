import { cpus } from 'node:os'

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * share)]
}

export const median = (values) => quantile(values, 0.5)
export const figure = (value) => (value >= 100 ? value.toFixed(0) : value.toPrecision(value >= 1 ? 3 : 2))

/** The median, and the first and third quartiles. */
export const spread = (values) =>
  `${figure(median(values))} (${figure(quantile(values, 0.25))}–${figure(quantile(values, 0.75))})`

export const verdict = (ratio, limit) =>
  `${ratio.toFixed(2)} ×, target ${limit}: ${ratio <= limit ? 'met' : 'missed'}`

export function printTable(title, [head, ...rows]) {
  console.log(`\n### ${title}\n`)
  for (const row of [head, head.map(() => '---'), ...rows]) console.log(`| ${row.join(' | ')} |`)
}

export const machine = () => `${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}`
