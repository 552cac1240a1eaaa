/** A component's pattern as the source of a regular expression, and the text from where its query begins. */
export interface Translation {
  source: string
  search?: string
}

export const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')

/**
 * Translates one component of URLPattern's syntax: `:name`, `(regexp)`, `*`, `{group}`, the modifiers `?`, `+`
 * and `*`, and escapes. It is our own so that every browser, and the command line, reads a pattern alike.
 */
export function translate(pattern: string, delimiter: '/' | '.' | ''): Translation {
  const chars = [...pattern]
  let at = 0

  const modifier = (): string => (/[?+*]/.test(chars[at] ?? '') ? chars[at++]! : '')

  function regexp(): string {
    const start = at + 1
    for (let depth = 0; at < chars.length; at++) {
      if (chars[at] === '\\') at++
      else if (chars[at] === '(') depth++
      else if (chars[at] === ')' && !--depth) return chars.slice(start, at++).join('')
    }
    throw new SyntaxError('a "(" is never closed')
  }

  /** A name, a regexp or a wildcard, and whether repeating it means anything more than taking it once. */
  function matcher(): [source: string, repeats: boolean] | undefined {
    const name = /^:[\p{ID_Start}$_][\p{ID_Continue}$]*/u.exec(chars.slice(at).join(''))?.[0]
    if (chars[at] === ':' && !name) throw new SyntaxError('a ":" has no name. Write \\: for a colon')
    at += name ? [...name].length : 0
    if (chars[at] === '(') return [`(?:${regexp()})`, true]
    if (name) return [delimiter ? `[^${delimiter}]+` : '.+', true]
    if (chars[at] !== '*') return undefined
    at++
    return ['.*', false]
  }

  function sequence(isGroup: boolean): Translation {
    let source = ''
    let endsInSlash = false
    while (at < chars.length) {
      const found = matcher()
      const prefix = endsInSlash && !isGroup ? '/' : ''
      endsInSlash = false
      if (found) {
        // A modifier takes in the slash before it, so that /a/:b? matches /a.
        let times = isGroup ? '' : modifier()
        if (!found[1] || (!prefix && !found[0].startsWith('(')))
          times = times.replace('*', '?').replace('+', '')
        source = `${source.slice(0, source.length - prefix.length)}(?:${prefix}${found[0]})${times}`
        continue
      }
      let char = chars[at++]!
      if (char === '}' && isGroup) return { source }
      if (char === '{' && !isGroup) {
        source += `(?:${sequence(true).source})${modifier()}`
        continue
      }
      const isEscaped = char === '\\' && at < chars.length
      if (isEscaped) char = chars[at++]!
      if (delimiter === '/' && !isGroup && char === '?') return { source, search: chars.slice(at).join('') }
      if (!isEscaped && /[{}+?\\]/.test(char)) throw new SyntaxError(`"${char}" is out of place`)
      source += escapeRegExp(/[^!-~]|["<>]/.test(char) ? encodeURIComponent(char) : char)
      endsInSlash = delimiter === '/' && char === '/' && !isEscaped
    }
    if (isGroup) throw new SyntaxError('a "{" is never closed')
    return { source }
  }

  return sequence(false)
}
