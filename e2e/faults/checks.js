import { kindOf, TIMEOUT_MS } from './content.js'

/** `Date` has whole seconds, so requests that share a fetch are allowed that much. */
const DATE_RESOLUTION_MS = 1000
/** A fault at the origin is still on its way to the worker for a moment, and a request can join it then. */
const TRANSIT_MS = 500

const overlaps = ({ from, to }, result, slackMs = 0) => from <= result.to && result.from <= to + slackMs

/** What is wrong with one request's result, as `[check, detail]`, if anything is. */
export function judgeResult(result, { content, users, writes }) {
  const { path, status, label, isIntact, token } = result
  const kind = kindOf(path)
  const faults = (content.faults.get(path) ?? []).filter((fault) => overlaps(fault, result, TRANSIT_MS))
  if (status !== 200) return faults.some(({ fault }) => fault !== 'stall') ? undefined : ['failed', result]

  const [labelPath, user, version] = label.split(' ')
  if (!isIntact || labelPath !== path) return ['body', result]
  const allowed = token ? [token] : users.filter((span) => overlaps(span, result)).map((span) => span.user)
  if (kind.isPersonal && !allowed.includes(user)) return ['user', result]

  // A busy machine can be as slow as a stalled origin.
  const isTimedOut =
    path.includes('short') && result.to - result.from >= TIMEOUT_MS && result.cache.endsWith('timeout')
  if (isTimedOut || (faults.length && kind.offline)) return undefined
  const replacedAt = content.replacedAt.get(path)?.[version] ?? Infinity
  const isOutlived = replacedAt + kind.usableMs + (kind.usableMs && DATE_RESOLUTION_MS) < result.from
  const isOverwritten = writes.some(
    (write) => write.path === path && write.to < result.from && Number(write.label) > Number(version),
  )
  return isOutlived || isOverwritten ? ['age', result] : undefined
}

/** What is wrong with the storage once writes have settled. */
export function judgeStorage({ heads, bodies, natives, meta }, { diskBytes, regionBytes, saved }) {
  const problems = []
  const sum = (records) => records.reduce((bytes, { weight }) => bytes + weight, 0)
  const inRegion = heads.filter(({ region }) => region)
  const { entries, bytes, pinnedBytes, regions } = Object.fromEntries(meta).totals ?? {}
  const booked = [entries, bytes, pinnedBytes, regions?.small?.bytes ?? 0]
  const counted = [heads.length, sum(heads), sum(heads.filter(({ pinned }) => pinned)), sum(inRegion)]
  if (`${booked}` !== `${counted}`) problems.push(['totals', { booked, counted }])
  if (sum(heads) > diskBytes || sum(inRegion) > regionBytes) problems.push(['budget', counted])

  const held = new Set([...bodies.map(([id]) => id), ...natives.map(({ url }) => url.split('/').at(-1))])
  const bodyKey = ({ native, id, bodyId }) => (native ? bodyId : id)
  const wanted = new Set(heads.map(bodyKey))
  for (const key of held) if (!wanted.has(key)) problems.push(['orphan', key])
  for (const path of saved) {
    if (!heads.some((head) => head.url.endsWith(path) && head.pinned && held.has(bodyKey(head))))
      problems.push(['lost', path])
  }
  return problems
}
