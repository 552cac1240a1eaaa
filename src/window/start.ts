/** Registers a worker. Resolves with the reason, as a sentence, where that can't be done. */
export async function start(
  url: string,
  options?: RegistrationOptions,
): Promise<ServiceWorkerRegistration | string> {
  try {
    return await navigator.serviceWorker.register(url, options)
  } catch (error) {
    const reason =
      `Carafe: can't register ${url}. It must be served from this origin, as JavaScript, without a redirect, ` +
      `and from a folder that contains its scope. ${String(error)}`
    console.error(reason)
    return reason
  }
}

/** Reading `navigator.serviceWorker` throws in a sandboxed frame. */
export function isSupported(): boolean {
  try {
    return !!document && !!navigator.serviceWorker
  } catch {
    return false
  }
}
