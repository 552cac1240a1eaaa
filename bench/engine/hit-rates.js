import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createCache } from 'carafe-cache'
import { printTable } from '../report.js'
import { fixedWindow, gdsf, lru } from './baselines.js'
import { generatedWorkloads, readTrace } from './workloads.js'

function carafe(maxWeight) {
  const cache = createCache({ maxWeight, weigher: (weight) => weight })
  return (key, weight) => cache.get(key) !== undefined || (cache.set(key, weight), false)
}

function hitRate(policy, capacity, requests) {
  const request = policy(capacity)
  return (100 * requests.filter(([key, weight]) => request(key, weight)).length) / requests.length
}

function row(name, capacity, requests, caffeine) {
  const [ours, ...others] = [carafe, lru, gdsf].map((policy) => hitRate(policy, capacity, requests))
  others.push(caffeine ?? hitRate(fixedWindow, capacity, requests))
  const lead = ours - Math.max(...others)
  const note = `${lead >= 0 ? '+' : ''}${lead.toFixed(1)}: ${lead >= -2 ? 'met' : 'missed'}`
  return [name, capacity.toLocaleString('en'), ...[ours, ...others].map((rate) => rate.toFixed(1)), note]
}

/** `folder`, if given, holds `baselines.json` and the gzipped traces that it names. */
export function reportHitRates(folder) {
  const baselines = folder ? JSON.parse(readFileSync(join(folder, 'baselines.json'), 'utf8')) : []
  printTable('Hit rates, in percent', [
    ['workload', 'capacity', 'Carafe', 'lru-cache', 'GDSF', 'fixed W-TinyLFU', 'lead'],
    ...baselines.map(({ trace, capacity, caffeine }) =>
      row(trace, capacity, readTrace(join(folder, `${trace}.txt.gz`)), caffeine),
    ),
    ...generatedWorkloads().flatMap(({ name, capacities, requests }) =>
      capacities.map((capacity) => row(name, capacity, requests)),
    ),
  ])
}
