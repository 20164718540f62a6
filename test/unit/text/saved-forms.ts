const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');
const crlf = (text: string): string => text.replaceAll('\n', '\r\n');

type Form = [name: string, save: (text: string) => Buffer];

/** The ways in which editors and shells save one text. */
export const SAVED_FORMS: Form[] = [
  ['plain UTF-8', (text) => Buffer.from(text)],
  ['a trailing newline', (text) => Buffer.from(`${text}\n`)],
  ['a BOM', (text) => Buffer.from(`\uFEFF${text}`)],
  ['CRLF', (text) => Buffer.from(crlf(`${text}\n`))],
  ["PowerShell's UTF-16", (text) => utf16(crlf(`\uFEFF${text}\n`))],
  ['UTF-16 with no BOM', utf16],
  ['big-endian UTF-16', (text) => utf16(`\uFEFF${text}`).swap16()],
];

const base64 = (bytes: Buffer): Buffer => Buffer.from(bytes.toString('base64'));

/** What a credential gathers besides, on its way into a Secret. */
export const CREDENTIAL_FORMS: Form[] = [
  ...SAVED_FORMS,
  ['spaces around it', (text) => Buffer.from(`  ${text} \t\n\n`)],
  ['double quotes', (text) => Buffer.from(JSON.stringify(text))],
  ['single quotes', (text) => Buffer.from(`'${text}'`)],
  ['base64', (text) => base64(Buffer.from(`${text}\n`))],
  ['base64 twice', (text) => base64(base64(Buffer.from(text)))],
  ['base64 of UTF-16', (text) => base64(utf16(`\uFEFF${text}`))],
  ['wrapped base64', (text) => Buffer.from(btoa(text).replace(/.{76}/g, '$&\n'))],
];
