// Edit an integration, beside a preview of the call that it would make.

import { call, find, get } from "./api.js";
import { count, fill, h, path, when } from "./dom.js";
import { AUTH_FIELDS, OPERATIONS, SECRETS, STARTER, fromDraft, toDraft } from "./draft.js";
import { field, form } from "./forms.js";
import { preview } from "./preview.js";
import { ask, button, heading, live, notice, sentence, toast } from "./widgets.js";

const KINDS = { partner: "A partner's licence server", package: "A key package" };
const PLACES = { header: "A header", unencodedHeader: "A header, not encoded", body: "The body" };
const AUTH_NAMES = { none: "None", basic: "Basic", bearer: "Bearer token", header: "A header", oauth2: "OAuth 2 client" };

/** Edits that have not been saved, by the integration's id. They outlast a visit to another screen. */
export const unsaved = new Map();

/** With no id, a new one. */
export function editor(id, query) {
  const tab = {};
  if (!id) {
    const region = h(".stack");
    const start = () => fill(region, workbench({ id: query.get("id") ?? "", templates: STARTER }, { tab, isNew: true, reload: start }));
    return [heading("New integration"), start()];
  }
  let visits = 0;
  // The count makes every load a change, so that discarding edits draws the fields anew.
  const load = async () => ({ saved: await get(path`/integrations/${id}`), visit: ++visits });
  const draw = ({ saved }, reload) => [
    saved.breakerOpenSince && notice("warn", "Its breaker opened ", when(saved.breakerOpenSince), ". A good probe closes it, and so does saving."),
    // The preview shows the others, at their fields.
    saved.warnings.filter(({ path }) => ["keyPackageId", "baseUrl"].includes(path)).map(({ message }) => notice("warn", sentence(message))),
    workbench(saved, { tab, reload }),
  ];
  return [heading(`Integration ${id}`), live(load, draw)];
}

function workbench(latest, { tab, isNew, reload }) {
  const key = isNew ? "" : latest.id;
  const { draft, saved } = unsaved.get(key) ?? { draft: toDraft(latest), saved: latest };
  const fields = h(".stack");
  const discard = button("Discard edits", () => (unsaved.delete(key), reload()));
  if (!draft.templates[tab.name]) tab.name = draft.templates.create ? "create" : Object.keys(draft.templates)[0];
  const view = preview(draft, fields, () => tab.name);

  function edited() {
    unsaved.set(key, { draft, saved });
    discard.hidden = false;
    view.update();
  }

  /** A field that writes through to the draft. `reshapes` is for one that decides which others show. */
  function bound(label, where, holder, key, { reshapes, ...options } = {}) {
    const element = field(label, where, { value: holder[key] ?? Object.keys(options.options ?? {})[0], "data-name": where, ...options });
    element.control.addEventListener("input", () => {
      holder[key] = element.control.value;
      if (reshapes) redraw(where);
      edited();
    });
    return element;
  }

  function redraw(focus) {
    draw();
    fields.querySelector(`[data-name="${focus}"]`)?.focus();
    view.update();
  }

  function connection() {
    const hint = draft.authType === saved.auth?.type && "Left empty, the saved one is kept, unless the server changes.";
    const special = {
      ...Object.fromEntries(SECRETS.map((name) => [name, { type: "password", autocomplete: "new-password", hint }])),
      sendCredentialsIn: { options: PLACES },
    };
    return [
      bound("Base URL", "baseUrl", draft, "baseUrl", { placeholder: "https://licenses.example.com/v1", inputmode: "url" }),
      h(
        ".columns",
        bound("Authentication", "auth.type", draft, "authType", { options: AUTH_NAMES, reshapes: true }),
        Object.entries(AUTH_FIELDS[draft.authType]).map(([name, label]) => bound(label, `auth.${name}`, draft.auths[draft.authType], name, special[name])),
      ),
    ];
  }

  function calls() {
    const choice = (name) =>
      h("button.small", { type: "button", "data-name": name, "aria-pressed": String(name === tab.name), onclick: () => redraw((tab.name = name)) },
        name === "fallback" ? "Fallback" : sentence(name), draft.templates[name] && " •");
    return h("section.card.stack", h(".row", h("h2", "Calls"), ["fallback", ...OPERATIONS].map(choice)), draft.templates[tab.name] ? templateFields() : inherited());
  }

  function inherited() {
    const { fallback } = draft.templates;
    const add = () => {
      draft.templates[tab.name] = structuredClone(fallback ?? toDraft({}).templates.fallback);
      edited();
      redraw(tab.name);
    };
    const state = tab.name === "fallback" ? "There is no fallback, so an operation with no template fails." : fallback ? "This operation uses the fallback." : "This operation has no template, so it fails.";
    return h(".row", h("p.grow.faint", state), button("Add a template", add));
  }

  function templateFields() {
    const template = draft.templates[tab.name];
    const own = (label, key, options, where = key) => bound(label, `templates.${tab.name}.${where}`, template, key, options);
    const remove = () => {
      delete draft.templates[tab.name];
      edited();
      redraw(tab.name);
    };
    return [
      tab.name === "fallback" && h("p.faint", "For every operation with no template of its own."),
      own("Path", "urlComplement", { class: "mono" }),
      own("Body", "bodyTemplate", { rows: 10, numbered: true, wrap: "off", placeholder: '{"order": "{{.Checkout.OrderID}}"}', hint: "A Go template. Left empty, the default payload is sent." }),
      own("Headers", "httpHeaders", { rows: 2, placeholder: "X-Order: {{.Checkout.OrderID}}" }),
      own("Values to take from the reply", "responsePaths", { rows: 4, hint: 'One name: JSONPath on each line. A final + takes every match, and {"path": …, "required": true} insists on one.' }),
      own("Signed fields", "signedFields", { rows: 2, placeholder: "$.checkout.orderId", hint: "One on each line. A signed call needs a signing key." }, "signatureDefinition.signedFields"),
      h(
        ".columns",
        own("Signature header", "headerName", { hint: "Left empty, none is sent." }, "signatureDefinition.headerName"),
        own("Signature in the body", "injectInBody", { options: { no: "No", yes: "Yes, as {{ signature }}" } }, "signatureDefinition"),
      ),
      Object.keys(draft.templates).length > 1 && h(".row", button("Remove this template", remove, "danger")),
    ];
  }

  function draw() {
    const isPartner = draft.kind === "partner";
    const hint = isPartner ? "As JSON: timeoutSeconds, retry, rateLimit, circuitBreaker, httpHeaders and certificates." : "As JSON: retry.";
    fill(
      fields,
      h(
        "section.card.stack",
        h(
          ".columns",
          bound("Id", "id", draft, "id", { required: true, readonly: !isNew, hint: "What messages call it." }),
          bound("Served by", "kind", draft, "kind", { options: KINDS, reshapes: true }),
        ),
        isPartner ? connection() : bound("Key package id", "keyPackageId", draft, "keyPackageId"),
      ),
      isPartner && calls(),
      h("details.card", h("summary", "Other settings"), bound("Settings", "other settings", draft, "rest", { rows: 12, hint })),
    );
  }

  /** What saving would destroy, if anything. */
  function loss(stored) {
    const settings = (integration) => JSON.stringify({ ...integration, warnings: undefined, breakerOpenSince: undefined });
    if (!stored) return undefined;
    if (isNew) return "An integration has this id already.";
    if (settings(stored) !== settings(saved)) return "It was changed elsewhere after you began, and saving undoes that.";
    return stored.baseUrl && draft.kind === "package" && "Its partner's URL, credentials and templates are removed.";
  }

  async function save() {
    const route = path`/integrations/${draft.id.trim()}`;
    // A preview that came after a refusal would clear its messages.
    const [stored] = await Promise.all([find(route), view.refresh()]);
    const integration = fromDraft(draft);
    if (loss(stored) && !(await ask(`Replace ${draft.id}?`, loss(stored), "Replace it"))) return;
    const { warnings } = await call("PUT", route, integration);
    unsaved.delete(key);
    toast(`Saved ${draft.id}${warnings.length ? `, with ${count(warnings.length, "warning")}` : ""}`);
    if (isNew) location.hash = route;
    else await reload();
  }

  async function remove() {
    if (!(await ask(`Delete ${draft.id}?`, "Its credentials and signing key go with it, and its orders fail from then on.", "Delete it"))) return;
    await call("DELETE", path`/integrations/${draft.id}`);
    unsaved.delete(key);
    location.hash = "/integrations";
  }

  draw();
  view.update();
  discard.hidden = !unsaved.has(key);
  return h(".columns.wide", form(fields, "Save", save, discard, !isNew && button("Delete…", remove, "danger")), view.element);
}
