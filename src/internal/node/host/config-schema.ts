import * as z from 'zod'

/** What a tool needs to help with writing a server's config file. */
export interface ConfigFileFormat {
  /** The text of a file to fill in, with the settings that we recommend. */
  template: string
  /** Gives a JSON Schema of the format, for editors. */
  jsonSchema(): object
}

/** A JSON Schema of a format, for editors. It knows the keys and their shapes; `config validate` judges the values. */
export function editorSchemaOf(schema: z.ZodType): object {
  return z.toJSONSchema(schema, {
    io: 'input',
    target: 'draft-7',
    unrepresentable: 'any',
    override({ jsonSchema }) {
      if (jsonSchema.type !== 'string') return
      // Our fields read the text that was typed, where an editor sees a number or a boolean.
      Object.assign(jsonSchema, { type: ['string', 'number', 'boolean', 'null'] })
      if (!/^\d+$/.test(`${jsonSchema.const}`)) return
      jsonSchema.enum = [`${jsonSchema.const}`, Number(jsonSchema.const)]
      delete jsonSchema.const
    },
  })
}
