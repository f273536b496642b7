// An integration as the editor's text fields hold it, and back. What has no field stays as JSON.

import { ApiError } from "./api.js";

export const OPERATIONS = ["create", "renew", "upgrade", "cancel"];

export const AUTH_FIELDS = {
  none: {},
  basic: { username: "User name", password: "Password" },
  bearer: { token: "Token" },
  header: { name: "Header name", value: "Header value" },
  oauth2: { tokenUrl: "Token URL", clientId: "Client id", clientSecret: "Client secret", scope: "Scope", audience: "Audience", resource: "Resource", sendCredentialsIn: "Send credentials in" },
};
export const SECRETS = ["password", "token", "value", "clientSecret"];

/** What an integration with no templates does, written as one. */
const DEFAULT_CALLS = {
  urlComplement: '/licenses/{{if eq .Operation "create"}}new{{else}}{{.Operation}}{{end}}',
  responsePaths: { activationCode: "$.licenses[*].key+", errorCode: "$.error.code", errorMessage: "$.error.message" },
};

/** For a new one. Without `required`, a reply with no key would complete its order. */
export const STARTER = {
  create: {
    urlComplement: "/licenses/new",
    responsePaths: { ...DEFAULT_CALLS.responsePaths, activationCode: { path: "$.licenses[*].key+", required: true } },
  },
  fallback: { ...DEFAULT_CALLS, urlComplement: "/licenses/{{.Operation}}" },
};

const WITH_FIELDS = ["id", "baseUrl", "keyPackageId", "auth", "templates"];

export function toDraft(saved) {
  const { id = "", baseUrl = "", keyPackageId = "", auth, templates = {}, warnings, breakerOpenSince, ...rest } = saved;
  const own = Object.keys(templates).length ? templates : { fallback: DEFAULT_CALLS };
  return {
    id, baseUrl, keyPackageId,
    kind: keyPackageId ? "package" : "partner",
    authType: auth?.type ?? "none",
    // Each kind keeps its own fields, so that a look at another loses nothing.
    auths: { ...Object.fromEntries(Object.keys(AUTH_FIELDS).map((type) => [type, {}])), ...(auth && { [auth.type]: { ...auth } }) },
    rest: Object.keys(rest).length ? JSON.stringify(rest, null, 2) : "",
    templates: Object.fromEntries(Object.entries(own).map(([name, template]) => [name, templateDraft(template)])),
  };
}

function templateDraft({ urlComplement = "", bodyTemplate, httpHeaders, responsePaths, signatureDefinition }) {
  const written = (value) => (typeof value === "string" && !value.trimEnd().includes("\n") ? value.trimEnd() : JSON.stringify(value));
  const lines = (pairs = {}) => Object.entries(pairs).map(([name, value]) => `${name}: ${written(value)}`).join("\n");
  return {
    urlComplement,
    bodyTemplate: bodyTemplate ?? "",
    hasEmptyBody: bodyTemplate === "",
    httpHeaders: lines(httpHeaders),
    responsePaths: lines(responsePaths),
    signedFields: signatureDefinition?.enabled ? signatureDefinition.signedFields.join("\n") : "",
    headerName: signatureDefinition?.headerName ?? "X-Nexway-Signature",
    injectInBody: signatureDefinition?.injectInBody ? "yes" : "no",
    signatureDefinition,
  };
}

export function fromDraft({ kind, baseUrl, keyPackageId, authType, auths, rest, templates }) {
  const others = parseJson(rest.trim() || "{}", "other settings");
  const misplaced = WITH_FIELDS.find((key) => key in others);
  if (misplaced) throw mistake({ path: "other settings", message: `${misplaced} has its own fields, above` });
  if (kind === "package") return { retry: others.retry, keyPackageId };
  const given = Object.entries({ ...auths[authType], type: authType }).filter(([, value]) => value !== "");
  return {
    ...others,
    baseUrl,
    auth: authType === "none" ? undefined : Object.fromEntries(given),
    templates: Object.fromEntries(Object.entries(templates).map(([name, draft]) => [name, template(draft, `templates.${name}`)])),
  };
}

function template(draft, where) {
  const signedFields = draft.signedFields.split("\n").map((line) => line.trim()).filter(Boolean);
  const paths = pairs(draft.responsePaths, `${where}.responsePaths`).map(([name, value]) =>
    [name, value.startsWith("{") ? parseJson(value, `${where}.responsePaths.${name}`) : value]);
  const unsigned = draft.signatureDefinition?.enabled ? undefined : draft.signatureDefinition;
  return {
    urlComplement: draft.urlComplement,
    bodyTemplate: draft.bodyTemplate || (draft.hasEmptyBody ? "" : undefined),
    httpHeaders: Object.fromEntries(pairs(draft.httpHeaders, `${where}.httpHeaders`)),
    responsePaths: Object.fromEntries(paths),
    signatureDefinition: signedFields.length ? { enabled: true, signedFields, headerName: draft.headerName, injectInBody: draft.injectInBody === "yes" } : unsigned,
  };
}

function pairs(text, path) {
  const seen = new Set();
  return text.split("\n").flatMap((line, index) => {
    if (!line.trim()) return [];
    const [, name, value] = line.match(/^\s*([^:]*?)\s*:\s*(.*)$/) ?? [];
    if (!name || seen.has(name)) {
      throw mistake({ path, line: index + 1, column: 1, message: name ? `${name} is here twice` : "write it as name: value" });
    }
    seen.add(name);
    // A value of several lines is written as a JSON string.
    return [[name, /^"([^"\\]|\\["\\/bfnrt])*"$/.test(value) && value.includes("\\n") ? JSON.parse(value) : value]];
  });
}

export function parseJson(text, path) {
  let value;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw mistake({ path, message: `not valid JSON: ${error.message}` });
  }
  if (value?.constructor !== Object) throw mistake({ path, message: "must be a JSON object" });
  return value;
}

const mistake = (problem) => new ApiError(problem.message, 0, [problem]);
