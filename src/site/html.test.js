import { parse } from 'parse5'
import { expect, test } from 'vitest'
import { scriptTag, withoutTag, withTag } from './html.js'

const SRC = '/register.js'
const TAG = scriptTag(SRC)
const ENCODINGS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'Latin-1': (text) => Buffer.from(text, 'latin1'),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
}

// The bar marks where the tag belongs.
test.each([
  '<!doctype html>\n<html><head><meta charset="utf-8"><title>café</title>|\n</head><body></body></html>',
  '<!DOCTYPE HTML>\r\n<HTML>\r\n<HEAD>\r\n<TITLE>é\r\n</TITLE>|\r\n</HEAD>\r\n<BODY>é',
  '<!-- <head> é --><html lang="fr"><head data-a=">">|</head>',
  '<html><head><script>"</head>"</script>|</head>',
  '<!doctype html><html>|<body><header>é</header>',
  '<!doctype html><meta charset="utf-8">|<p>é',
  '<!doctype html>|<p>é',
  '<head><meta charset="utf-8">|<title>never closed',
  '|<p>é',
])('%j gets the tag once, and no other byte changes', (page) => {
  for (const [name, encode] of Object.entries(ENCODINGS)) {
    const [before, after] = ['', TAG].map((tag) => encode(page.replace('|', tag)))
    expect(withTag(before, SRC), name).toEqual(after)
    expect(withTag(after, SRC), name).toEqual(after)
    expect(withoutTag(after), name).toEqual(before)
  }
})

test.each(['', 'site-verification: abc.html', '<script src="/register.js"></script>'])(
  '%j is left alone',
  (text) => {
    expect(String(withTag(Buffer.from(text), SRC))).toBe(text)
  },
)

test('a new base replaces the tag, and stays text', () => {
  const src = '/"><img src=x>/é/register.js'
  const [html] = parse(String(withTag(Buffer.from(TAG), src))).childNodes
  expect(html.childNodes.flatMap((part) => part.childNodes).map(({ attrs }) => attrs[0].value)).toEqual([src])
})
