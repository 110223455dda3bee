import { watch } from './watch.js'

globalThis.watch = watch
