/** A file that the command or the plugin has listed. */
export interface BuiltFile {
  url: string
  revision: string
  built: 'needed' | 'optional'
  headers?: Record<string, string | null>
}

/** A file's path as a URL relative to the worker. */
export function urlOf(path: string): string {
  const url = encodeURI(path).replace(/[#?]/g, encodeURIComponent)
  return url.includes(':') ? `./${url}` : url
}

/**
 * A build's files as text: its version, and then a line for each. A worker searches the text as it is, so that its
 * start takes no longer with thousands of files.
 */
export function formatFileList(version: string, files: BuiltFile[]): string {
  const lines = files.map(({ url, revision, built }) => `${url} ${revision}${built === 'needed' ? ' !' : ''}`)
  return `${[version, ...lines].join('\n')}\n`
}

/** Whether a search of the text would find the file. */
export function suitsFileList({ url, headers }: BuiltFile): boolean {
  return !headers && url !== './' && !url.startsWith('/')
}

export function versionOf(list: string): string {
  return list.slice(0, list.indexOf('\n'))
}

export function parseFileList(list: string): BuiltFile[] {
  return list.split('\n').slice(1, -1).map(parseLine)
}

export function searchFileList(list: string, url: string): BuiltFile | undefined {
  const start = list.indexOf(`\n${url} `) + 1
  return start ? parseLine(list.slice(start, list.indexOf('\n', start))) : undefined
}

function parseLine(line: string): BuiltFile {
  const [url = '', revision = '', mark] = line.split(' ')
  return { url, revision, built: mark ? 'needed' : 'optional' }
}
