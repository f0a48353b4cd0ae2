// The list of problems, the pills in the header, and the dialog with each part's counts.

import { byId, dialog, el, facts, fill } from "./dom.js";
import * as format from "./format.js";
import { notes, ofProblem } from "./status.js";

const SILENT_SECONDS = 60;

const report = dialog("health-dialog");
byId("health").addEventListener("click", () => report.showModal());

/** The service's own, after those that it cannot tell of. */
function troubles({ problems, news, silent, redisProblem }) {
  const own = (label, meaning) => ({ tone: "bad", label, meaning });
  const frozen = news ? `All that is shown is from ${format.moment(news.now)}. ` : "";
  return [
    silent && own("The service does not answer.", `${frozen}Check that it is running. This page keeps trying.`),
    news?.problem && !redisProblem && own("The table cannot be read.", news.problem),
    ...(problems ?? []).map(ofProblem),
  ].filter(Boolean);
}

function feedState(feed) {
  if (feed.role !== "active") return ["quiet", feed.role];
  if (!feed.connected) return ["quiet", "connecting"];
  if (feed.silent_seconds > SILENT_SECONDS)
    return ["warn", `silent for ${format.age(feed.silent_seconds)}`];
  const rate = feed.ticks_per_second;
  if (!feed.market_open && !rate) return ["quiet", "market closed"];
  return ["good", rate >= 1.5 ? `${format.count(rate)} ticks/s` : "connected"];
}

const stateOf = (problem) => [
  ofProblem(problem).tone,
  problem.kind.replace(/^(redis|feed)_/, "").replaceAll("_", " "),
];

const rejection = (reason) =>
  reason === "held" ? "Held until confirmed" : `Rejected: ${reason.replaceAll("_", " ")}`;

function feedReport(feed) {
  const rejects = Object.entries(feed.rejects).sort(([, a], [, b]) => b - a);
  return [
    feed.role === "standby" &&
      el("p", {}, "Another instance reads this feed, and knows today’s ranges and ticks."),
    facts([
      ["Venue", feed.venue],
      ["Calendar", `${feed.calendar}${feed.event_clock ? ", event clock" : ""}`],
      ["Ticks", format.count(feed.ticks)],
      ["Reconnects", format.count(feed.reconnects)],
      ...rejects.map(([reason, count]) => [rejection(reason), format.count(count)]),
    ]),
  ];
}

const filesReport = ({ names, count }) =>
  el("p", {}, `Loaded again whenever they change: ${format.listed(names, Infinity, count)}`);

/** Redis, each feed and the files. A part's worst problem outranks the state that it would have. */
function parts({ health }, problems) {
  const part = (name, isIts, usual, details) => {
    const its = problems.filter(isIts);
    const state = its.length ? stateOf(its[0]) : usual;
    return { name, state, details: [notes(its.map(ofProblem)), details] };
  };
  const refits = facts([
    ["Refits", format.count(health.refits)],
    ["Failed refits", format.count(health.refit_failures)],
  ]);
  const { feeds, files } = health;
  const loaded = files.loading ? ["quiet", "loading"] : ["good", "loaded"];
  return [
    part("Redis", ({ kind }) => kind.startsWith("redis_"), ["good", "up"], refits),
    ...feeds.map((feed) => part(feed.name, (each) => each.feed === feed.name, feedState(feed), feedReport(feed))),
    files.count > 0 && part("Files", (each) => each.file && !each.portfolio, loaded, filesReport(files)),
  ].filter(Boolean);
}

const pill = ({ name, state: [tone, text] }) =>
  el(
    "span",
    { class: "pill" },
    el("span", { class: `state ${tone}` }, name),
    text && el("span", { class: `says ${tone}` }, text),
  );

/** Returns how many problems are open. */
export function showHealth(overview) {
  const { news, problems, silent, frozen, newest } = overview;
  const [open, isKnown] = [troubles(overview), news && problems && !silent];
  const isWell = Boolean(isKnown && !frozen && !open.length);
  document.body.classList.toggle("frozen", frozen);
  document.body.classList.toggle("well", isWell);
  byId("banners").hidden = !open.length;
  fill(byId("banners"), notes(open));

  const summary = open.length
    ? { name: format.counted(open.length, "problem"), state: [open[0].tone] }
    : { name: isWell ? "No problems" : "Reading…", state: ["good"] };
  const all = [summary, ...(isKnown ? parts(news, problems) : [])];
  fill(byId("health"), all.map(pill));
  fill(byId("health-report"), all.map((each) => el("article", {}, pill(each), each.details)));
  fill(byId("link"), newest > 0 && `Newest figure ${format.moment(newest)}`);
  return open.length;
}
