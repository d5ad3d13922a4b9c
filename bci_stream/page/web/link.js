// The page's own socket, for what the public API leaves out: people, streams, raw traces and practice.

const RETRY_MS = 1000;
const AWAY = "The service is not answering. Check that bci-stream is still running.";

/** Emits "open", "traces", and each other message by its type. `state` is null while the service is away. */
export class Link {
  state = null;
  source = null;
  problem = null;

  #socket;
  #replies = []; // they come in the order of the commands
  #listeners = new Set();

  constructor() {
    this.#connect();
  }

  /** Returns a function that stops listening. */
  on(type, callback) {
    const listener = { type, callback };
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Resolves once `state` shows the command's effect, or fails with the service's reason. */
  send(type, fields = {}) {
    return new Promise((resolve, reject) => {
      if (this.#socket.readyState !== WebSocket.OPEN) return reject(new Error(AWAY));
      this.#socket.send(JSON.stringify({ type, ...fields }));
      this.#replies.push({ resolve, reject });
    });
  }

  /** For a command whose failure `state` already shows. */
  tell(type, fields) {
    return this.send(type, fields).catch(() => {});
  }

  /** How many times faster than life the source runs. */
  get speed() {
    return this.source?.speed ?? 1;
  }

  #connect() {
    const socket = (this.#socket = new WebSocket(new URL("socket", import.meta.url.replace(/^http/, "ws"))));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#emit("open");
    socket.onmessage = ({ data }) =>
      typeof data === "string" ? this.#receive(JSON.parse(data)) : this.#emit("traces", new Float32Array(data));
    socket.onclose = ({ reason }) => {
      [this.state, this.source, this.problem] = [null, null, reason || AWAY];
      for (const { reject } of this.#replies.splice(0)) reject(new Error(this.problem));
      this.#emit("source");
      this.#emit("state");
      setTimeout(() => this.#connect(), RETRY_MS);
    };
  }

  #receive(message) {
    if (message.type === "reply") {
      const { resolve, reject } = this.#replies.shift();
      return message.error ? reject(new Error(message.error)) : resolve();
    }
    if (message.type === "state") [this.state, this.problem] = [message, null];
    if (message.type === "source") this.source = message.source;
    this.#emit(message.type, message);
  }

  #emit(type, message) {
    for (const listener of this.#listeners) if (listener.type === type) listener.callback(message);
  }
}
