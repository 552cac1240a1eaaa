import { Form } from 'react-router'

export const loader = () => ({ count: globalThis.count ?? 0 })

export function action() {
  globalThis.count = (globalThis.count ?? 0) + 1
}

export default function Live({ loaderData }) {
  return (
    <Form method="post">
      <h1>Count: {loaderData.count}</h1>
      <button>Add</button>
    </Form>
  )
}
