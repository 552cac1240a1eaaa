import type { RequestKind } from './types.js'

function essence(contentType: string | null): string {
  return (contentType ?? '').split(';', 1)[0]!.trim().toLowerCase()
}

export function kindOf(destination: string): RequestKind {
  if (/^(document|i?frame)$/.test(destination)) return 'page'
  return /^(script|style|image|font|audio|video|track|manifest|json)$|work(er|let)$/.test(destination)
    ? 'subresource'
    : 'data'
}

/** The destination that a response of this type is for. '' stands for data. */
export function destinationOf(contentType: string | null): string {
  const type = essence(contentType)
  if (type === 'text/html' || type === 'application/xhtml+xml') return 'document'
  if (type === 'text/css') return 'style'
  if (/(java|ecma)script$/.test(type)) return 'script'
  if (/font|woff/.test(type)) return 'font'
  return /^(image|audio|video)\//.exec(type)?.[1] ?? ''
}

/** Whether a page or data stands where a subresource was asked for, as when a host answers any path with the app. */
export function isWrongType(destination: string, contentType: string | null): boolean {
  if (kindOf(destination) !== 'subresource') return false
  const takesJson = destination === 'manifest' || destination === 'json'
  return destinationOf(contentType) === 'document' || (!takesJson && essence(contentType).endsWith('json'))
}

export function isEventStream(contentType: string | null): boolean {
  return /^(text\/event-stream|multipart\/x-mixed-replace)$/.test(essence(contentType))
}

export function isCode(contentType: string | null): boolean {
  return destinationOf(contentType) === 'script' || essence(contentType) === 'application/wasm'
}

/** Whether a request's body looks like an API call or a form, as opposed to a file. */
export function isMessage(method: string, contentType: string | null): boolean {
  // A string is sent with a charset, and a File without.
  if (method === 'PUT' && contentType === 'text/plain') return false
  return /^(text\/plain|application\/(x-www-form-urlencoded|graphql|(.*\+)?json))$/.test(essence(contentType))
}
