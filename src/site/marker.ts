/** The first line of every script that we write. A file without it is somebody else's. */
export const MARKER = '/*! carafe-cache */'
