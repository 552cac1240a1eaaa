/** A PDF whose every page says "Page N", padded so that a reader fetches it by ranges. */
export function makePdf(pages, paddingBytes) {
  const numbers = Array.from({ length: pages }, (_, i) => i)
  const objects = [
    '<< /Type /Catalog /Pages 2 0 R >>',
    `<< /Type /Pages /Count ${pages} /Kids [${numbers.map((i) => `${4 + i} 0 R`).join(' ')}] >>`,
    '<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>',
    ...numbers.map(
      (i) =>
        `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 200 200] /Contents ${4 + pages + i} 0 R /Resources << /Font << /F 3 0 R >> >> >>`,
    ),
    ...numbers.map((i) => {
      const content = `BT /F 12 Tf 20 100 Td (Page ${i + 1}) Tj ET\n%${'x'.repeat(paddingBytes)}`
      return `<< /Length ${content.length} >>\nstream\n${content}\nendstream`
    }),
  ]
  let pdf = '%PDF-1.4\n'
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`
  objects.forEach((object, i) => {
    table += `${String(pdf.length).padStart(10, '0')} 00000 n \n`
    pdf += `${i + 1} 0 obj\n${object}\nendobj\n`
  })
  return `${pdf}${table}trailer\n<< /Size ${objects.length + 1} /Root 1 0 R >>\nstartxref\n${pdf.length}\n%%EOF\n`
}

/** Silence, as 16-bit mono PCM. */
export function makeWav(seconds, rate = 44_100) {
  const wav = Buffer.alloc(44 + seconds * rate * 2)
  wav.write('RIFF____WAVEfmt ')
  wav.write('data', 36)
  const fields = {
    4: wav.length - 8,
    16: 16,
    20: 0x10001,
    24: rate,
    28: rate * 2,
    32: 0x100002,
    40: wav.length - 44,
  }
  for (const [offset, value] of Object.entries(fields)) wav.writeUInt32LE(value, Number(offset))
  return wav
}
