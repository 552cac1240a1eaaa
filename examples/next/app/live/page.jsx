import { revalidatePath } from 'next/cache'

export const revalidate = 3600

async function add() {
  'use server'
  globalThis.count = (globalThis.count ?? 0) + 1
  revalidatePath('/live')
}

export default function Live() {
  return (
    <form action={add}>
      <h1>Count: {globalThis.count ?? 0}</h1>
      <button>Add</button>
    </form>
  )
}
