// relay.mjs URL OPTIONS: as relay.py, for the JavaScript client.
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";

// Older versions of Node take a .js file for a module only if a package.json says so.
const source = readFileSync(new URL("../../bci_stream/service/web/bci-stream.js", import.meta.url));
const { Client } = await import(`data:text/javascript;base64,${source.toString("base64")}`);

const client = new Client(process.argv[2], JSON.parse(process.argv[3]));
const show = (event) => console.log(JSON.stringify({ ...event, now: client.now(), steering: client.steering }));
client.on("*", show);
createInterface(process.stdin).on("line", (line) => {
  const { decide, ...cue } = JSON.parse(line);
  if (!decide) return client.cue(cue) || show({ type: "unsent" });
  client.decide(cue).then(
    (decision) => show({ ...decision, type: "decided" }),
    ({ name, message }) => show({ type: "failed", name: name.replace("Cue", "Value"), reason: message }),
  );
});
