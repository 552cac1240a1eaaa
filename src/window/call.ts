import type { Call, Reply } from '../api/protocol.js'

/** A worker answers every second while it works. One that has to start first may take a while. */
const SILENCE_MS = 8000

export interface CallOptions {
  onProgress?: ((progress: never) => void) | undefined
  signal?: AbortSignal | undefined
}

/** Resolves when the worker has left the state that it is in. */
export function stateChange(worker: ServiceWorker): Promise<unknown> {
  return new Promise((resolve) => worker.addEventListener('statechange', resolve, { once: true }))
}

export async function activeWorker(registration: ServiceWorkerRegistration): Promise<ServiceWorker> {
  for (;;) {
    const { active, waiting, installing } = registration
    const worker = [active, waiting, installing].find((worker) => worker && worker.state !== 'redundant')
    if (!worker) {
      throw new Error('Carafe: the worker failed to install or was removed. Its console says why.')
    }
    if (worker.state === 'activated') return worker
    await stateChange(worker)
  }
}

/** Makes a call, and makes it again on the successor if the worker is replaced first. Every verb bears repeating. */
export function call(
  findWorker: () => Promise<ServiceWorker>,
  carafe: Call['carafe'],
  args: unknown[] = [],
  { onProgress, signal }: CallOptions = {},
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    // A download is paused by the time that its call rejects.
    const isLasting = carafe === 'download'
    let isAnswered = false
    signal?.addEventListener('abort', () => (isLasting && isAnswered) || reject(signal.reason as Error))
    const attempt = (worker: ServiceWorker): void => {
      if (signal?.aborted && !isAnswered) return
      const { port1, port2 } = new MessageChannel()
      const over = new AbortController()
      let isHeard = false
      let timer: ReturnType<typeof setTimeout>
      const end = (): void => {
        clearTimeout(timer)
        over.abort()
        port1.close()
      }
      const wait = (): void => {
        clearTimeout(timer)
        timer = setTimeout(() => {
          end()
          // It outlasts a worker that is stopped.
          if (isLasting && isHeard) return start()
          reject(
            new Error(
              `Carafe: no answer to ${carafe}(). ${worker.scriptURL} is not Carafe's, or was stopped.`,
            ),
          )
        }, SILENCE_MS)
      }
      worker.postMessage({ carafe, args, base: document.baseURI } satisfies Call, [port2])
      wait()
      if (signal?.aborted) port1.postMessage(0)
      signal?.addEventListener('abort', () => port1.postMessage(0), over)
      const retry = (): void => {
        if (worker.state !== 'redundant' || carafe === 'unregister') return
        end()
        start()
      }
      worker.addEventListener('statechange', retry, over)
      port1.onmessage = ({ data }: MessageEvent<Reply>) => {
        wait()
        isHeard = isAnswered = true
        if (data.progress) onProgress?.(data.progress as never)
        if (!data.done) return
        end()
        if (signal?.aborted) reject(signal.reason as Error)
        else if (data.error) reject(new (data.isMisuse ? TypeError : Error)(data.error))
        else resolve(data.value)
      }
    }
    const start = (): void => void findWorker().then(attempt).catch(reject)
    start()
  })
}
