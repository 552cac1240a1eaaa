/** Throws unless `value` is acceptable as the option at `path`. */
export type Check = (value: unknown, path: string) => void

export function fail(message: string): never {
  throw new TypeError(`Carafe: ${message}`)
}

export function mustBe(wanted: string, accepts: (value: unknown) => boolean): Check {
  return (value, path) => {
    if (!accepts(value)) fail(`"${path}" must be ${wanted}, not ${describe(value)}.`)
  }
}

function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value)
  if (Array.isArray(value)) return 'an array'
  if (typeof value === 'function') return 'a function'
  return typeof value === 'object' && value ? 'an object' : String(value)
}

export const isAmount = (value: unknown): boolean => typeof value === 'number' && value >= 0
export const amount = mustBe('a number, 0 or more', isAmount)
export const flag = mustBe('true or false', (value) => typeof value === 'boolean')
export const callback = mustBe('a function', (value) => typeof value === 'function')
export const object = mustBe(
  'an object',
  (value) => typeof value === 'object' && !!value && !Array.isArray(value),
)

export function oneOf(...choices: string[]): Check {
  return mustBe(`one of '${choices.join("', '")}'`, (value) => choices.includes(value as string))
}

/** An object with no names but these. `undefined` stands for an option left out. */
export function shape(checks: Record<string, Check>, cures: Record<string, string> = {}): Check {
  return (options, path) => {
    object(options, path || 'options')
    for (const [name, value] of Object.entries(options as object)) {
      const at = path ? `${path}.${name}` : name
      if (!Object.hasOwn(checks, name)) {
        const cure = Object.hasOwn(cures, name) ? cures[name] : `Did you mean "${nearest(name, checks)}"?`
        fail(`unknown option "${at}". ${cure}`)
      }
      if (value !== undefined) checks[name]!(value, at)
    }
  }
}

/** The key of `known` that shares most of its letter pairs with `name`. */
export function nearest(name: string, known: object): string | undefined {
  const pairs = (word: string): string[] => [...word].map((_, i) => `^${word}`.toLowerCase().slice(i, i + 2))
  const likeness = (word: string): number =>
    pairs(word).filter((pair) => pairs(name).includes(pair)).length / (word.length + name.length)
  return Object.keys(known).sort((a, b) => likeness(b) - likeness(a))[0]
}
