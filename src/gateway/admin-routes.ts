import { isRingsumError } from '../errors/index.js'
import { textOf } from '../internal/bytes.js'
import { isJsonObject } from '../internal/json.js'
import { parseJson } from '../internal/json-text.js'
import { orNothing } from '../internal/or-nothing.js'
import { type HttpHandler, type HttpRequest, type HttpResponse, jsonResponse } from '../net/index.js'
import { splitUrl } from './http/route.js'

/** A path's pattern, and what each verb does there. An action gets the pattern's group, decoded. */
export type AdminRoute = [RegExp, Record<string, (request: HttpRequest, name: string) => Promise<HttpResponse>>]

/** An answer for the operator that says why nothing was done. */
export class Refusal extends Error {
  readonly status: number

  constructor(status: number, message: string) {
    super(message)
    this.status = status
  }
}

export function objectIn({ body }: HttpRequest): Record<string, unknown> {
  const value = parseJson(textOf(body))
  if (isJsonObject(value)) return value
  throw new Refusal(400, 'The body must be a JSON object.')
}

function replyFor(error: unknown): HttpResponse {
  if (error instanceof Refusal) return jsonResponse(error.status, { message: error.message })
  if (!isRingsumError(error)) throw error
  const status = error.code === 'argument/invalid' ? 400 : error.code === 'store/conflict' ? 409 : 500
  return jsonResponse(status, { message: error.message })
}

export function adminRoutes(routes: readonly AdminRoute[], otherwise: HttpHandler): HttpHandler {
  return async (request) => {
    const [path] = splitUrl(request.url)
    const [pattern, actions] = routes.find(([one]) => one.test(path)) ?? []
    if (!pattern || !actions) return otherwise(request)
    const name = pattern.exec(path)?.[1] ?? ''
    try {
      const action = actions[request.method]
      if (!action) throw new Refusal(405, `This route takes ${Object.keys(actions).join(' or ')}.`)
      return await action(request, orNothing(() => decodeURIComponent(name)) ?? name)
    } catch (error) {
      return replyFor(error)
    }
  }
}
