import type { Outcome, Stats, TierStats } from '../api/types.js'
import { bar, element, shape, span } from './dom.js'
import { formatBytes, formatDuration } from './wording.js'

const BUCKET_MS = 2000
const BUCKETS = 30

/** Each tier's use against its budget, and the hit rate of the last minute. */
export class Overview {
  readonly #meters = element('div', { class: 'meters' })
  readonly #chart = element('div', { class: 'chart' })
  readonly node = element('div', { class: 'overview' }, this.#meters, this.#chart)
  readonly #buckets = new Map<number, { hits: number; requests: number }>()

  constructor() {
    this.drawChart()
  }

  showStats({ memory, disk, regions, bytesSaved, timeSavedMs, lookAhead }: Stats): void {
    const meter = (name: string, { bytes, budgetBytes }: TierStats): HTMLElement =>
      element(
        'div',
        { class: 'meter' },
        element('span', {}, name),
        span('quiet', `${formatBytes(bytes)} of ${formatBytes(budgetBytes)}`),
        bar(budgetBytes && bytes / budgetBytes),
      )
    this.#meters.replaceChildren(
      meter('Memory', memory),
      meter('Disk', disk),
      ...Object.entries(regions).map(([name, region]) => meter(`Disk: ${name}`, region)),
      span(
        'quiet',
        `Saved ${formatBytes(bytesSaved)} and ${formatDuration(timeSavedMs)}, counting what the browser's cache would have saved too`,
      ),
      // A worker of an earlier release doesn't count these.
      span('quiet', `Asked early: ${lookAhead?.asked ?? 0}, unused: ${lookAhead?.unused ?? 0}`),
    )
  }

  count(outcome: Outcome): void {
    const index = Math.floor(performance.now() / BUCKET_MS)
    const bucket = this.#buckets.get(index) ?? { hits: 0, requests: 0 }
    bucket.requests++
    if (outcome === 'memory' || outcome === 'disk' || outcome === 'stale') bucket.hits++
    this.#buckets.set(index, bucket)
  }

  drawChart(): void {
    const first = Math.floor(performance.now() / BUCKET_MS) - BUCKETS + 1
    const total = { hits: 0, requests: 0 }
    const columns: SVGElement[] = []
    for (const [index, { hits, requests }] of this.#buckets) {
      if (index < first && this.#buckets.delete(index)) continue
      total.hits += hits
      total.requests += requests
      const column = (kind: string, share: number): SVGElement =>
        shape('rect', {
          class: kind,
          x: `${index - first + 0.1}`,
          width: '0.8',
          y: `${1 - share}`,
          height: `${share}`,
        })
      columns.push(column('misses', 1), column('hits', hits / requests))
    }
    const rate = total.requests ? `${Math.round((100 * total.hits) / total.requests)}%` : 'no requests'
    const label = `Hit rate, last minute: ${rate}`
    const frame = {
      viewBox: `0 0 ${BUCKETS} 1`,
      preserveAspectRatio: 'none',
      role: 'img',
      'aria-label': label,
    }
    this.#chart.replaceChildren(
      element('span', { 'aria-hidden': 'true' }, label),
      shape('svg', frame, ...columns),
    )
  }
}
