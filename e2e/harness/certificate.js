import { execFileSync } from 'node:child_process'
import { createHash, X509Certificate } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { aptInstall, onPath } from './programs.js'

/** A certificate for loopback, and the flag with which Chromium trusts that one. */
export function makeCertificate(folder) {
  if (!onPath('openssl') && !aptInstall('openssl'))
    throw new Error('HTTP/2 needs a certificate. Install openssl.')
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(folder, name))
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1'
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' })
  const spki = new X509Certificate(readFileSync(cert)).publicKey.export({ type: 'spki', format: 'der' })
  const flag = `--ignore-certificate-errors-spki-list=${createHash('sha256').update(spki).digest('base64')}`
  return { tls: { key: readFileSync(key), cert: readFileSync(cert) }, flag }
}
