/** Lets a service stand in an `await using` declaration, which then calls its `close`. */
export function disposable<T extends { close(): unknown }>(service: T): T & AsyncDisposable {
  // Where a browser lacks the symbol, compilers that lower `await using` look for the registered one.
  const key: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose')
  return Object.assign(service, {
    async [key](this: T): Promise<void> {
      await this.close()
    },
  }) as T & AsyncDisposable
}
