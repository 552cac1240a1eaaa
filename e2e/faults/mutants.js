// For each check, a bug that it has to catch: a built module, a piece of it, and what replaces that piece.

const reads = {
  body: [
    'pipeline/save-body.js',
    'const bodyBytes =',
    'if (draft.url.includes("/r/written/")) body = body.slice(0, -1); const bodyBytes =',
  ],
  user: ['session/session.js', 'BETWEEN_USERS : this.partition;', 'BETWEEN_USERS : "a";'],
  age: ['http/decide.js', 'if (staleMs < 0) {', 'if (true) {'],
  failed: [
    'store/disk-reader.js',
    'Object.assign(record, { body })',
    'Object.assign(record, { body }, record.url.includes("/r/written/") && { status: 500 })',
  ],
  totals: ['store/ledger.js', 'if (old) this.#count(old, -1);', ''],
  orphan: ['store/ledger.js', 'else this.#bodies.delete(record.id);', ''],
  budget: [
    'store/eviction.js',
    'ledger.usage(region).bytes - budget',
    'ledger.usage(region).bytes - 2 * budget',
  ],
  lost: ['store/batch.js', 'pin ?? gone.some(', 'pin ?? [].some('],
}

const deploys = {
  mixed: ['precache/precache.js', 'old && findFile(', 'false && findFile('],
  behind: ['worker/lifecycle.js', 'this.#takesOver ||', ''],
}

const writes = {
  twice: [
    'writes/replay.js',
    'const isBehindWorker =',
    'headers.delete("idempotency-key"); const isBehindWorker =',
  ],
  order: [
    'store/outbox.js',
    'sent && writes.get(IDBKeyRange.lowerBound(sent.order, true))',
    'sent && writes.get(IDBKeyRange.lowerBound(sent.order + 1e5))',
  ],
  user: ['writes/new-write.js', 'const owner = session.partition;', 'const owner = "a";'],
  lost: ['writes/round.js', 'if (outcome.state !== "sent" ||', 'if (outcome.state === "failed" ||'],
  failed: ['writes/verdict.js', 'return redirected && ', 'return false && '],
  stuck: ['writes/verdict.js', 'failures.count >= ', 'false && failures.count >= '],
  credential: ['writes/new-write.js', 'authorization|user-agent', 'user-agent'],
}

const users = {
  response: ['session/session-headers.js', '&& this.#speaksForUser(clientId);', ';'],
  write: ['writes/credentials.js', 'write.isApart ? "" : write.owner', 'write.owner'],
  token: ['writes/new-write.js', 'await digestSecret(value)', 'value'],
  pin: ['pipeline/update.js', 'writer.discard(stored, fate)', 'writer.discard(stored, "delete")'],
  lost: ['writes/round.js', 'if (outcome.state !== "sent" ||', 'if (outcome.state === "failed" ||'],
}

export const MUTANTS = { reads, deploys, writes, users }
