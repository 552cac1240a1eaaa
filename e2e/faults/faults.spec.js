import { expect, test } from '@playwright/test'
import { faultRun } from './fault-run.js'

test('a short fault run, with each disruption at least once, finds nothing wrong', async () => {
  test.slow()
  const { problems, hits, disruptions } = await faultRun({ seed: 7, requests: 1200 })
  expect(problems).toEqual([])
  expect(hits).toBeGreaterThan(100)
  expect(Object.keys(disruptions)).toHaveLength(6)
})
