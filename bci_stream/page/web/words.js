// How dates, scores and tasks are put into words, the same on every screen.

export const percent = (share) => `${Math.round(100 * share)}%`;
export const outOf = ({ correct, trials }) => `${correct} of ${trials} correct (${percent(correct / trials)})`;

/** The service's times are local and name no zone. A bare date would be read as UTC. */
const local = (time) => new Date(time.includes("T") ? time : `${time}T00:00`);

export function day(time, options = {}) {
  const year = local(time).getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return local(time).toLocaleString("en-GB", { day: "numeric", month: "short", year, ...options });
}

export const moment = (time) => day(time, { hour: "2-digit", minute: "2-digit" });

/** For the middle of a sentence: "today", "yesterday" or "on 3 May". */
export function when(time) {
  const days = Math.round((new Date().setHours(0, 0, 0, 0) - local(time).setHours(0, 0, 0, 0)) / 864e5);
  return ["today", "yesterday"][days] ?? `on ${day(time)}`;
}

/** A pair such as "rest-right" names the task for the answer left, then that for right. */
export const tasks = (pair) => pair.split("-").map((task) => (task === "rest" ? task : `${task} hand`));
