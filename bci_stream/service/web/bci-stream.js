// A client for bci-stream that reconnects by itself, for browsers and Node 22+. See docs/games.md.
//
//     const bci = new Client("http://127.0.0.1:8000");
//     bci.on("decision", (decision) => steer(decision.label));  // "left", "right" or null
//     bci.on("stop", ({ reason }) => pause(reason));

const EVENTS = "/v1/events";
const RETRY_MS = 500;
const OPEN_MS = 5000;
const CLOCK_READINGS = 20;
const LONGEST_TIMER_MS = 2 ** 31 - 1; // a longer one would fire at once

const seconds = () => performance.now() / 1000;

/**
 * Emits each of the service's events under its `type`, and four of its own:
 * - "live": decisions can come.
 * - "stop" {reason}: they cannot, for now.
 * - "replayed": a decision missed while disconnected. It is history: do not act on it.
 * - "refused" {reason}: the token or the origin is wrong, and the client has given up.
 */
export class Client {
  /** True while heartbeats come and EEG is streaming. */
  live = false;
  /** The latest "hello" or "status". */
  status = null;
  /** The latest steering value, from -1 (left) to 1 (right). Null while there is none to act on. */
  steering = null;

  #url;
  #timeout;
  #listeners = new Set();
  #socket = null;
  #timer;
  #heard = null; // when this socket last spoke
  #offsets = []; // the service's clock minus ours
  #instance;
  #seq;
  #reason;
  #closed = false;
  #begun = false; // it has been live
  #turns = new Set(); // the calls of `decide` that wait

  /** `timeout` is the silence, in seconds, that counts as a lost service. */
  constructor(url = "http://127.0.0.1:8000", { token, timeout = 1.5 } = {}) {
    this.#url = eventsUrl(String(url));
    if (token) this.#url.searchParams.set("token", token);
    this.#timeout = timeout;
    this.#connect();
  }

  /** Listen to one type of event, or to "*" for all. Returns a function that ends this. */
  on(type, callback) {
    const listener = { type, callback };
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Start a trial. False if there is no connection: a cue is never kept for later. */
  cue({ target, time } = {}) {
    return this.#send({ target, time });
  }

  /**
   * Start a trial, and resolve to its decision. A new client first waits until the service is live.
   * Rejects with an Error named "TimeoutError" after `timeout` seconds, "ConnectionError" if there is no
   * connection or it is lost, and "CueError" if the service refuses the cue.
   */
  decide({ target, time, timeout = 10 } = {}) {
    return new Promise((resolve, reject) => {
      const id = `${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}`;
      const late = () => turn.fail("TimeoutError", `No decision came in ${timeout} s. ${this.#reason ?? ""}`.trim());
      const timer = setTimeout(late, Math.min(timeout * 1000, LONGEST_TIMER_MS));
      const end = (settle, answer) => {
        clearTimeout(timer);
        this.#turns.delete(turn);
        settle(answer);
      };
      const turn = {
        sent: false,
        fail: (name, message) => end(reject, Object.assign(new Error(message), { name })),
        send: () => {
          turn.sent = true;
          if (this.#send({ target, time, request_id: id })) return;
          // Not at once, or a loop of retries would keep the client from reconnecting.
          setTimeout(turn.fail, RETRY_MS, "ConnectionError", `There is no connection to ${this.#url.host}.`);
        },
        hear: (event) => {
          if (event.type === "live" && !turn.sent) turn.send();
          else if (event.type === "refused") turn.fail("ConnectionError", event.reason);
          else if (event.type === "cue" && event.request_id === id) turn.cueId = event.cue_id;
          else if (event.type === "error" && event.request_id === id) turn.fail("CueError", event.reason);
          else if (event.type === "decision" && event.cue_id === turn.cueId) end(resolve, event);
        },
      };
      this.#turns.add(turn);
      if (this.#begun || this.#closed) turn.send();
    });
  }

  /** The service's clock in seconds, now or at a `performance.now()` time. Null before it has answered. */
  now(milliseconds = performance.now()) {
    // Delay only ever makes a reading too early, so the largest is the best.
    return this.#offsets.length ? milliseconds / 1000 + Math.max(...this.#offsets) : null;
  }

  close() {
    this.#closed = true;
    this.#hangUp();
    [this.live, this.steering] = [false, null];
  }

  #send(cue) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return false;
    this.#socket.send(JSON.stringify({ type: "cue", ...cue }));
    return true;
  }

  #connect() {
    const url = new URL(this.#url);
    if (this.#instance) {
      url.searchParams.set("since", this.#seq);
      url.searchParams.set("instance", this.#instance);
    }
    const socket = (this.#socket = new WebSocket(url));
    socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    socket.onclose = socket.onerror = ({ reason }) => this.#lose(reason);
    this.#timer = setTimeout(() => this.#lose(), OPEN_MS);
  }

  #receive(event) {
    const silent = () => this.#lose("The heartbeat stopped.");
    // If this program was the one held up, what waits in the socket is too old to act on.
    if (this.#heard !== null && seconds() - this.#heard > this.#timeout) return silent();
    this.#heard = seconds();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(silent, this.#timeout * 1000);

    this.#seq = event.seq ?? this.#seq;
    if (event.type === "hello") [this.#instance, this.#offsets] = [event.instance, []];
    if (event.type === "hello" && event.simulated) console.warn("bci-stream's EEG is simulated.");
    if (event.type === "steering") this.steering = this.live ? event.value : null;
    if (event.type === "hello" || event.type === "heartbeat") {
      this.#offsets = [event.time - this.#heard, ...this.#offsets].slice(0, CLOCK_READINGS);
    }
    if (event.type === "hello" || event.type === "status") {
      this.status = event;
      this.#become(event.state === "streaming" ? null : (event.reason ?? `The service is ${event.state}.`));
    }
    this.#emit(event.replayed ? { ...event, type: "replayed" } : event);
  }

  async #lose(reason) {
    const connected = this.#heard !== null;
    this.#hangUp();
    const refusal = connected ? null : await whyRefused(this.#url, !this.#instance);
    if (this.#closed) return;
    if (refusal) {
      this.#become(refusal);
      if (!this.#emit({ type: "refused", reason: refusal })) console.error(refusal);
      return this.close();
    }
    this.#timer = setTimeout(() => this.#connect(), RETRY_MS);
    this.#become(reason || `Waiting for bci-stream at ${this.#url.host}.`);
  }

  #hangUp() {
    const socket = this.#socket;
    clearTimeout(this.#timer);
    this.#socket = this.#heard = null;
    for (const turn of this.#turns) {
      // A decision that is replayed later would be too old to act on.
      if (turn.sent || this.#closed) turn.fail("ConnectionError", "The connection to bci-stream ended first.");
    }
    if (!socket) return;
    socket.onmessage = socket.onclose = socket.onerror = null;
    socket.close();
  }

  /** Live if there is no reason not to be. */
  #become(reason) {
    if (reason === this.#reason) return;
    [this.#reason, this.live] = [reason, reason === null];
    if (this.live) this.#begun = true;
    else this.steering = null;
    this.#emit(this.live ? { type: "live" } : { type: "stop", reason });
  }

  /** Returns whether anyone listens to this very type. */
  #emit(event) {
    for (const turn of [...this.#turns]) turn.hear(event);
    const listeners = [...this.#listeners].filter(({ type }) => type === event.type || type === "*");
    for (const { callback } of listeners) {
      try {
        if (!this.#closed) callback(event);
      } catch (error) {
        console.error(error); // one broken listener must not keep "stop" from the others
      }
    }
    return listeners.some(({ type }) => type === event.type);
  }
}

function eventsUrl(address) {
  const text = (address.includes("://") ? address : `ws://${address}`).replace(/^http/i, "ws");
  if (!/^wss?:/i.test(text) || !URL.canParse(text)) {
    throw new TypeError("Give the service's address, such as http://127.0.0.1:8000.");
  }
  const url = new URL(text);
  url.pathname = url.pathname.replace(/(\/v1\/events)?\/*$/, EVENTS);
  url.search = url.search.replaceAll("+", "%2B"); // as in a pasted token
  url.hash = "";
  return url;
}

/** A WebSocket does not say why it failed, so ask /health. Null if the service is only away. */
async function whyRefused(events, neverConnected) {
  const url = new URL(`../health${events.search}`, events.href.replace(/^ws/, "http"));
  const ask = (mode) =>
    fetch(url, { mode, cache: "no-store", signal: AbortSignal.timeout(OPEN_MS) }).catch(() => null);
  if (!(await ask("no-cors"))) return null;
  const response = await ask("cors");
  if (!response) {
    // It is up, yet the browser hides its answer.
    const foreign = neverConnected && globalThis.location && (await ask("no-cors"));
    return foreign ? `bci-stream refuses this page. Start it with --allow-origin ${globalThis.origin}` : null;
  }
  const health = await response.json().catch(() => null);
  if (response.status === 403) return `bci-stream refuses this client. ${health?.detail ?? ""}`;
  return health?.state && !health.type ? "bci-stream needs a token, and this one is missing or wrong." : null;
}
