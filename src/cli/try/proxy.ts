import { once } from 'node:events'
import * as http from 'node:http'
import * as https from 'node:https'
import type { AddressInfo } from 'node:net'
import { type Duplex, PassThrough } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout as delay } from 'node:timers/promises'
import { createBrotliDecompress, createGunzip } from 'node:zlib'
import type { WorkerOptions } from '../../site/build-options.js'
import { importing } from '../../site/own-scripts.js'
import { built, MARKER } from '../../site/scripts.js'
import { asOneScript, workerSource } from '../../site/worker-files.js'
import { clearingOwnCookies, cookiePrefix, ownCookies } from './cookies.js'
import { type Origins, toBrowser, toSite } from './headers.js'
import { withTryTag } from './page.js'

export const RESET_PATH = '/carafe-try/online'
/** As much as a browser takes. Node's own limit is 16 kB. */
const maxHeaderSize = 262_144
const DELAYS_MS: Record<string, number> = { slow: 150, slower: 1000 }
const DECODERS: Record<string, () => Duplex> = {
  identity: () => new PassThrough(),
  gzip: createGunzip,
  br: createBrotliDecompress,
}

/** Serves one site on loopback with Carafe added, and returns the origin that it is at. It reaches no other host. */
export async function startProxy(target: URL, given: WorkerOptions, port: number): Promise<string> {
  const { importScripts, inlineRuntime, ...options } = given
  const prefix = cookiePrefix(target.origin)
  const settings = `self.CARAFE_TRY=${JSON.stringify({ site: target.origin, cookiePrefix: prefix })};`
  const routes = [{ match: RESET_PATH, bypass: true }, ...(options.routes ?? [])]
  const scripts = new Map([
    ['/sw.js', asOneScript(importing(workerSource({ ...options, routes }), importScripts))],
    ['/carafe-try.js', built('try.js').replace(MARKER, () => MARKER + settings)],
  ])
  let network = 'online'

  /** Undefined for a request that names another host, as one does from a page that has rebound its name to ours. */
  function originsFor({
    headers: { host = '', 'user-agent': agent = '' },
    url = '',
    socket,
  }: http.IncomingMessage): Origins | undefined {
    const isOurs = [`127.0.0.1:${socket.localPort}`, `localhost:${socket.localPort}`].includes(host)
    if (!isOurs || !url.startsWith('/')) return undefined
    // Only a browser brings cookies that were meant for another server.
    return {
      site: target.origin,
      proxy: `http://${host}`,
      cookiePrefix: agent.startsWith('Mozilla/') ? prefix : '',
    }
  }

  function ask({ method, url }: http.IncomingMessage, headers: http.IncomingHttpHeaders): http.ClientRequest {
    // The path is given apart, so that nothing in it can name a host.
    return (target.protocol === 'https:' ? https : http).request(target.origin, {
      method,
      path: url,
      maxHeaderSize,
      headers,
    })
  }

  async function reply(request: http.IncomingMessage, response: http.ServerResponse): Promise<void> {
    const origins = originsFor(request)
    if (!origins) return void response.writeHead(421).end('This proxy serves one site, at its own address.')
    const script = scripts.get(request.url!)
    if (script)
      return void response
        .writeHead(200, { 'content-type': 'text/javascript', 'cache-control': 'no-cache' })
        .end(script)
    if (request.url === RESET_PATH)
      return void response
        .writeHead(303, { location: '/', 'set-cookie': `${origins.cookiePrefix}carafe-try=online; Path=/` })
        .end()
    // A request without cookies goes by the last one that had them.
    const cookies = ownCookies(request.headers.cookie, origins.cookiePrefix).join('; ')
    network = /(?:^| )carafe-try=(\w+)/.exec(cookies)?.[1] ?? network
    if (network === 'offline') return void response.destroy()
    await delay(Object.hasOwn(DELAYS_MS, network) ? DELAYS_MS[network] : 0)

    const asking = ask(request, toSite(request.headers, origins))
    response.on('close', () => asking.destroy())
    request.pipe(asking.on('error', () => response.destroy()))
    const [answer] = (await once(asking, 'response')) as [http.IncomingMessage]
    const headers = clearingOwnCookies(
      toBrowser(answer.headers, origins),
      request.headers.cookie,
      origins.cookiePrefix,
    )
    const { 'content-type': type = '', 'content-encoding': encoding = 'identity' } = headers
    const hasBody =
      request.method !== 'HEAD' &&
      ![204, 206, 304].includes(answer.statusCode!) &&
      headers['content-length'] !== '0'
    const isPage =
      /^(text\/html|application\/xhtml)/i.test(type) &&
      Object.hasOwn(DECODERS, encoding) &&
      !/^attachment/i.test(headers['content-disposition'] ?? '')
    if (isPage) for (const name of ['content-encoding', 'content-length']) delete headers[name]
    // Headers are bytes, which Node keeps as Latin-1. It would spell a file's name anew if that followed the length, and
    // any header if it were flushed without a body.
    const { 'content-length': length, ...others } = headers
    response.writeHead(answer.statusCode!, answer.statusMessage, {
      ...others,
      ...(length && { 'content-length': length }),
    })
    if (hasBody) response.write(Buffer.alloc(0))
    if (isPage && hasBody)
      await pipeline(
        answer,
        DECODERS[encoding]!(),
        (chunks: AsyncIterable<Buffer>) => withTryTag(chunks, origins),
        response,
      )
    else await pipeline(answer, response)
  }

  function relayUpgrade(request: http.IncomingMessage, socket: Duplex, head: Buffer): void {
    const origins = originsFor(request)
    const end = (): void => void socket.destroy()
    if (!origins || network === 'offline') return end()
    socket.on('error', end)
    ask(request, {
      ...toSite(request.headers, origins),
      connection: 'upgrade',
      upgrade: request.headers.upgrade,
    })
      .on('upgrade', ({ rawHeaders }, far, farHead) => {
        const fields = rawHeaders.map((part, i) => part + (i % 2 ? '\r\n' : ': ')).join('')
        socket.write(
          Buffer.concat([
            Buffer.from(`HTTP/1.1 101 Switching Protocols\r\n${fields}\r\n`, 'latin1'),
            farHead,
          ]),
        )
        far.write(head)
        pipeline(socket, far, socket).catch(end)
      })
      .on('response', end)
      .on('error', end)
      .end()
  }

  const server = http.createServer({ requestTimeout: 0, maxHeaderSize }, (request, response) => {
    reply(request, response).catch((error: Error) => {
      if (!response.headersSent && !/hang up/.test(error.message))
        console.error(`Carafe: ${target.origin} gave no answer: ${error.message}`)
      response.destroy()
    })
  })
  await once(server.on('upgrade', relayUpgrade).listen(port, '127.0.0.1'), 'listening')
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`
}
