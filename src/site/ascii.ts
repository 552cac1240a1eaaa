/** JavaScript with every other character escaped, so that it reads the same in any encoding. */
export function toAscii(code: string): string {
  return code.replace(/[\x7f-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
}
