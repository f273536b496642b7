// The call that a draft would make, and what it would take from a reply. Nobody is called.

import { call } from "./api.js";
import { fill, h, path } from "./dom.js";
import { OPERATIONS, SECRETS, fromDraft, parseJson } from "./draft.js";
import { field, place, problemsOf } from "./forms.js";
import { facts, notice, sentence } from "./widgets.js";

const PAUSE = 300;

/** Problems are shown in `fields`, at their lines. `template` tells which one is being edited. */
export function preview(draft, fields, template) {
  const request = field("Request", "request", { rows: 8, hint: "A message or an operationRequest, as JSON. Left empty, a sample with every field is used." });
  const reply = field("A reply from the partner", "response", { rows: 3, placeholder: '{"licenses": [{"key": "AAAA-1111"}]}' });
  const [shown, extracted] = [h(".stack.tight"), h(".stack.tight", { "aria-live": "polite" })];
  const ownRequest = h("details", h("summary", "Use your own request"), request);
  const inputs = h(".stack", { oninput: update }, ownRequest, reply, extracted);
  let timer;
  let turn = 0;

  function update() {
    clearTimeout(timer);
    timer = setTimeout(refresh, PAUSE);
  }

  function question() {
    const integration = fromDraft(draft);
    // A preview needs no credential, so none is sent while it is being typed.
    for (const key of SECRETS) delete integration.auth?.[key];
    const unwritten = OPERATIONS.find((operation) => !draft.templates[operation]);
    return {
      integration: { ...integration, baseUrl: integration.baseUrl || "https://licenses.example.com" },
      operation: template() === "fallback" ? unwritten : template(),
      request: request.control.value.trim() ? parseJson(request.control.value, "request") : undefined,
      response: reply.control.value || undefined,
    };
  }

  async function refresh() {
    clearTimeout(timer);
    const ours = ++turn;
    inputs.hidden = draft.kind === "package";
    if (inputs.hidden) return fill(shown, h("p.faint", "It draws pre-loaded keys, and calls nobody."));
    try {
      const result = await call("POST", path`/integrations/${draft.id.trim() || "draft"}/preview`, question());
      if (ours !== turn) return;
      place(ownRequest, []);
      fill(shown, place(fields, result.warnings, "warn"), theCall(result));
      fill(extracted, "success" in result && verdict(result));
    } catch (error) {
      if (ours !== turn) return;
      const problems = problemsOf(error);
      place(ownRequest, problems);
      const elsewhere = place(fields, problems);
      fill(shown, elsewhere, elsewhere.length < problems.length && notice("warn", "There is no preview until the marked fields are mended."));
      fill(extracted);
    }
  }

  fill(shown, h("p.faint", "Loading…"));
  return { update, refresh, element: h("aside.card.stack.sticky", { "aria-label": "Preview" }, h("h2", "Preview"), shown, inputs) };
}

function theCall({ method, url, headers, body, canonicalInput }) {
  const parts = {
    URL: `${method} ${url}`,
    Headers: Object.entries(headers).map(([name, value]) => `${name}: ${value}`).join("\n"),
    Body: body,
    "Canonical input of the signature": canonicalInput,
  };
  return Object.entries(parts).map(([title, text]) => text && [h("h3", title), h("pre", { tabindex: 0 }, text)]);
}

function verdict({ success, error, extracted, unmatched = [] }) {
  const values = Object.entries(extracted).map(([name, value]) => [name, h("code", JSON.stringify(value))]);
  return [
    !success && notice("warn", `This reply is a failure. ${sentence(error.message)}`),
    success && (values.length ? notice("good", "This reply is a success.") : notice("warn", "This reply is a success, though nothing is taken from it. If it must hold a key, make that path required.")),
    facts(Object.fromEntries([...values, ...unmatched.map((name) => [name, "no match"])])),
  ];
}
