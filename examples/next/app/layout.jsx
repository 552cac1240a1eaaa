import Link from 'next/link'

export const metadata = { title: 'Carafe with Next.js', icons: 'data:,' }

export default function Layout({ children }) {
  return (
    <html lang="en">
      <head>
        <script src={`${process.env.BASE}/register.js`} defer />
      </head>
      <body>
        <nav>
          <Link href="/">Home</Link>
          <Link href="/about" prefetch={false}>
            About
          </Link>
          <Link href="/live">Live</Link>
        </nav>
        {children}
      </body>
    </html>
  )
}
