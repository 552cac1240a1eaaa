const MONTH = '(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*'

/** What differs between any two plays, in every application. */
const VARIABLES = [
  /(?<=127\.0\.0\.1(?::|%3A))\d+/g,
  /(?<=WebKitFormBoundary)\w{16}/g,
  // Dates and times.
  /\b20\d{12}\b/g,
  /\b20\d\d-\d\d-\d\dT?/g,
  new RegExp(`(?:\\w{3}, )?\\d\\d? ${MONTH} 20\\d\\d|${MONTH} \\d\\d?, 20\\d\\d`, 'g'),
  /\b\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: [ap]m)?/g,
]

/** A copy of a play's record, with an ellipsis for each port, time and token. */
export function normalise(record, app) {
  const blank = (text) =>
    [...VARIABLES, ...app.variables].reduce((text, pattern) => text.replace(pattern, '…'), text)
  return JSON.parse(JSON.stringify(record), (_, value) => (typeof value === 'string' ? blank(value) : value))
}
