/** A token, kept apart from a string because fields accept one and not the other. */
export interface Token {
  token: string
}
export type Item = string | number | boolean | Token
export type Member = Item | Item[]

const KEY = /[a-z*][a-z\d_.*-]*/y
const NUMBER = /-?\d{1,15}(\.\d{1,3})?/y
const TOKEN = /[a-z*][\w:/!#$%&'*+.^`|~-]*|:[a-z\d+/=]*:/iy

/** RFC 9651 §4.2. Parameters are read and dropped, since none of our fields defines any. */
class Parser {
  readonly #text: string
  #at = 0

  constructor(text: string) {
    this.#text = text.trim()
  }

  /** Returns undefined if any part is malformed: the whole field is then ignored. */
  members<T>(member: () => T): T[] | undefined {
    const members: T[] = []
    try {
      while (this.#at < this.#text.length) {
        if (members.length) this.need(/[ \t]*,[ \t]*/y)
        members.push(member())
      }
      return members
    } catch {
      return undefined
    }
  }

  member(): Member {
    if (!this.take(/\( */y)) return this.withParameters(this.#item())
    const items: Item[] = []
    while (!this.take(/\)/y)) {
      items.push(this.withParameters(this.#item()))
      this.need(/ +|(?=\))/y)
    }
    return this.withParameters(items)
  }

  withParameters<T>(value: T): T {
    while (this.take(/; */y)) if (this.need(KEY) && this.take(/=/y)) this.#item()
    return value
  }

  take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at
    const text = pattern.exec(this.#text)?.[0]
    this.#at += text?.length ?? 0
    return text
  }

  need(pattern: RegExp): string {
    const text = this.take(pattern)
    if (text === undefined) throw new SyntaxError()
    return text
  }

  #item(): Item {
    if (this.take(/"/y)) {
      let text = ''
      while (!this.take(/"/y)) text += this.take(/[ !#-[\]-~]+/y) ?? this.need(/\\["\\]/y)[1]!
      return text
    }
    if (this.take(/\?/y)) return this.need(/[01]/y) === '1'
    const number = this.take(NUMBER)
    return number ? Number(number) : { token: this.need(TOKEN) }
  }
}

export function parseList(value: string | null): Member[] | undefined {
  const parser = new Parser(value ?? '')
  return parser.members(() => parser.member())
}

/** Empty where the field is absent or malformed. */
export function parseDictionary(value: string | null): Map<string, Member> {
  const parser = new Parser(value ?? '')
  return new Map(
    parser.members(() => [
      parser.need(KEY),
      parser.take(/=/y) ? parser.member() : parser.withParameters(true),
    ]),
  )
}
