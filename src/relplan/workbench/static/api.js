// Talks to the server, whose address holds the token.

const API = new URL("../api/", import.meta.url);
const PAGE = Math.random().toString(36).slice(2); // so that one tab's jobs never cancel another's
const UNREACHABLE = "The workbench's server does not answer. Run relplan serve again, and open the address it prints.";

/** A refusal, or a lost server. Its `fault` has the form of a job's. */
export class Refusal extends Error {
  constructor(fault) {
    super(fault.message);
    this.fault = fault;
  }
}

async function send(path, options) {
  const response = await fetch(new URL(path, API), options).catch(() => {
    throw new Refusal({ message: UNREACHABLE });
  });
  if (response.ok) return response;
  const text = await response.text();
  const isJson = response.headers.get("Content-Type")?.includes("json");
  throw new Refusal(isJson ? JSON.parse(text) : { message: text || response.statusText });
}

export async function get(path) {
  return (await send(path)).json();
}

/** Gives the server a Blob or a string, under a name that a study may then use. */
export function upload(name, body) {
  return send(`files/${encodeURIComponent(name)}`, { method: "PUT", body });
}

/** An uploaded file, as a Blob. */
export async function uploaded(name) {
  return (await send(`files/${encodeURIComponent(name)}`)).blob();
}

async function* eventsOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (;;) {
    const { value, done } = await reader.read().catch(() => {
      throw new Refusal({ message: UNREACHABLE });
    });
    if (done) return;
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    for (const line of lines) if (line) yield JSON.parse(line);
  }
}

/** Runs one job at a time: a new one cancels the one before, which is never heard from again. */
export class Channel {
  #name;
  #running = null;

  constructor(name) {
    this.#name = `${PAGE} ${name}`;
  }

  get isRunning() {
    return this.#running !== null;
  }

  cancel() {
    this.#running?.abort();
    this.#running = null;
  }

  /** Hands each event to the handler of its name, such as `answer`. Resolves to "done", "fault" or "cancelled". */
  async run(job, body, handlers) {
    this.cancel();
    const running = (this.#running = new AbortController());
    const { signal } = running;
    const headers = { "Content-Type": "application/json" };
    let outcome = "done";
    try {
      const request = { method: "POST", headers, signal, body: JSON.stringify({ ...body, channel: this.#name }) };
      for await (const event of eventsOf(await send(job, request))) {
        if (signal.aborted) break;
        if (event.event === "fault") outcome = "fault";
        handlers[event.event]?.(event);
      }
    } catch (error) {
      if (!signal.aborted && !(error instanceof Refusal)) throw error;
      if (!signal.aborted) handlers.fault?.(error.fault);
      outcome = "fault";
    } finally {
      if (this.#running === running) this.#running = null;
    }
    return signal.aborted ? "cancelled" : outcome;
  }
}
