/** A pin or a queued write asks the browser not to clear the site's storage under pressure. Only a page can ask. */
export function requestPersistence(options: { pin?: boolean } | undefined): void {
  // The browser may ask the user, or refuse. The pin holds against our own eviction either way.
  if (options?.pin) (navigator as Partial<Navigator>).storage?.persist?.().catch(() => {})
}
