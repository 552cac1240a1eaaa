/** A function that makes its value at the first call, and keeps it. If that throws, the next call tries again. */
export function once<T extends object>(make: () => T): () => T {
  let value: T | undefined
  return () => (value ??= make())
}
