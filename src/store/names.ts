/** The name of a scope's database and of its cache in Cache Storage, and the stem of its locks. */
export function storageName(scope: string): string {
  return `carafe-${scope}`
}

export function eventChannelName(scope: string): string {
  return `carafe-events-${scope}`
}
