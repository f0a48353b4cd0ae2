// Feeds, files and Redis: the pills in the header, the banners, and the dialog with the whole story.

import { byId, el, facts, fill } from "./dom.js";
import * as format from "./format.js";

const SILENT_SECONDS = 60;
const BEHIND_MS = 20_000;
const MOST_BANNERS = 3;
const WORST_FIRST = ["bad", "warn", "good", "quiet"];

const dialog = byId("health-dialog");
byId("health").addEventListener("click", () => dialog.showModal());
dialog.addEventListener("click", ({ target }) => {
  if (target === dialog || target.closest("button")) dialog.close();
});

function stateOf(feed) {
  if (feed.role === "starting") return ["warn", "starting"];
  if (feed.problem) return ["bad", feed.role === "stopped" ? "stopped" : "disconnected"];
  if (feed.role === "standby") return ["quiet", "standby"];
  if (feed.silent_seconds > SILENT_SECONDS)
    return ["warn", `silent for ${format.age(feed.silent_seconds)}`];
  const rate = feed.ticks_per_second;
  if (!feed.market_open && !rate) return ["quiet", "market closed"];
  return ["good", rate >= 1.5 ? `${format.count(rate)} ticks/s` : "connected"];
}

function filesState({ loading, problems }) {
  if (problems.length) return ["warn", "not all loaded"];
  return loading ? ["quiet", "loading"] : ["good", "loaded"];
}

const pill = (name, [tone, text]) =>
  el(
    "span",
    { class: "pill" },
    el("span", { class: `state ${tone}` }, name),
    el("span", { class: `says ${tone}` }, text),
  );

const banner = (tone, title, text) =>
  el("p", { class: `banner ${tone}` }, el("strong", {}, title), " ", text);

function banners({ news, disconnected }) {
  if (disconnected) {
    const frozen = news ? `The figures below are from ${format.clock(news.now)}. ` : "";
    return [
      banner(
        "bad",
        "The service does not answer.",
        `${frozen}This page keeps trying, and needs no reload.`,
      ),
    ];
  }
  if (!news) return [];
  const redis = news.health.redis_problem ?? news.problem;
  const down = news.health.feeds.filter(({ problem, role }) => problem && role !== "starting");
  return [
    ...(redis ? [banner("bad", "Forecasts are not being updated.", redis)] : []),
    ...down.map(({ problem }) => banner("warn", "A feed is down.", problem)),
    ...news.health.files.problems.map((problem) => banner("warn", "A file was not loaded.", problem)),
  ].slice(0, MOST_BANNERS);
}

const rejection = (reason) =>
  reason === "held" ? "Held until confirmed" : `Rejected: ${reason.replaceAll("_", " ")}`;

function feedReport(feed) {
  const rejects = Object.entries(feed.rejects).sort(([, a], [, b]) => b - a);
  return el(
    "article",
    {},
    pill(feed.name, stateOf(feed)),
    feed.problem && el("p", {}, feed.problem),
    feed.role === "standby" &&
      el("p", {}, "Another instance reads this feed, and knows today’s ranges and ticks."),
    facts([
      ["Venue", feed.venue],
      ["Calendar", `${feed.calendar}${feed.event_clock ? ", event clock" : ""}`],
      ["Ticks", format.count(feed.ticks)],
      ["Reconnects", format.count(feed.reconnects)],
      ...rejects.map(([reason, count]) => [rejection(reason), format.count(count)]),
    ]),
  );
}

function filesReport(files) {
  const more = files.count - files.names.length;
  const names = files.names.join(", ") + (more ? ` and ${format.count(more)} more` : "");
  return el(
    "article",
    {},
    pill("Files", filesState(files)),
    el("p", {}, `Loaded again whenever they change: ${names}`),
    files.problems.map((problem) => el("p", {}, problem)),
  );
}

export function showHealth(overview) {
  const { news, disconnected } = overview;
  const behind = !news?.swept_at || news.now - news.swept_at > BEHIND_MS;
  document.body.classList.toggle("frozen", disconnected || Boolean(news?.swept_at && behind));
  fill(byId("banners"), banners(overview));
  if (!news || disconnected) {
    const state = disconnected ? ["bad", "not answering"] : ["quiet", "connecting"];
    fill(byId("health"), pill("Service", state));
    fill(byId("health-report"), el("article", {}, pill("Service", state)));
    return fill(byId("link"));
  }
  const { health } = news;
  const problem = health.redis_problem ?? news.problem;
  const parts = [
    ["Redis", problem ? ["bad", "failing"] : ["good", "up"]],
    ...health.feeds.map((feed) => [feed.name, stateOf(feed)]),
    ...(health.files.count ? [["Files", filesState(health.files)]] : []),
  ];
  // Where they do not all fit, those in trouble must be the ones in view.
  const rank = ([, [tone]]) => Math.min(WORST_FIRST.indexOf(tone), 2);
  fill(
    byId("health"),
    [...parts].sort((a, b) => rank(a) - rank(b)).map((part) => pill(...part)),
  );
  fill(byId("link"), behind && !problem ? "Reading Redis…" : `Updated ${format.clock(news.now)}`);
  fill(
    byId("health-report"),
    el(
      "article",
      {},
      pill(...parts[0]),
      problem && el("p", {}, problem),
      facts([
        ["Refits", format.count(health.refits)],
        ["Failed refits", format.count(health.refit_failures)],
      ]),
    ),
    health.feeds.map(feedReport),
    health.files.count > 0 && filesReport(health.files),
  );
}
