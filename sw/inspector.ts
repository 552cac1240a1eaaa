import '../src/inspector/index.js'
