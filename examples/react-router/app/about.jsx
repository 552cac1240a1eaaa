export const loader = () => ({ title: 'About' })

export default function About({ loaderData }) {
  return <h1>{loaderData.title}</h1>
}
