// A device's past: its track played back, charts, totals, trips and downloads. Without a device, a list to choose from.

import { call, list, path, poll, successive, withQuery } from "../api.js";
import { empty, fill, h, page, redrawn, searchBox } from "../dom.js";
import { deviceLink, deviceName, historyAddress, onlineBadge } from "../format.js";
import { alarmList, alarmTitle, showDownloads, stopTitle, tripList } from "../history/lists.js";
import { loadEvents, loadPositions, loadSignals, loadSummary } from "../history/load.js";
import { addressOf, periodOf, periodPicker, remember, TIME_ZONE } from "../history/period.js";
import { Playback } from "../history/playback.js";
import { TEXT } from "../history/text.js";
import { dayAndSecondText, totalsView } from "../history/values.js";

const LISTED_DEVICES = 50;
const DEVICES_POLL_MS = 10_000;
const ALARM_PAGE = 1000;

export const historyPage = (view) => (view.parts.length ? new DeviceHistory(view) : chooseDevice(view));

function chooseDevice({ root, signal, query }) {
  const [search, results] = [searchBox(TEXT.findDevice, () => reload()), h("section.card.choices")];
  fill(root, page(TEXT.history, TEXT.chooseDevice, search, results));
  const row = (device) =>
    h(
      "a.row",
      { href: addressOf(historyAddress(device), Object.fromEntries(query)) },
      h("span.who", h("strong", device.name), h("small", `${device.protocol}:${device.device_id}`)),
      onlineBadge(device.online),
    );
  const show = redrawn(results, ({ devices, more }) => [
    devices.length ? devices.map(row) : empty(TEXT.noDevice),
    more > 0 && empty(TEXT.moreDevices(more)),
  ]);
  const load = async () => {
    const { items, total } = await list(withQuery(path("devices"), { search: search.value, limit: LISTED_DEVICES }), signal);
    const devices = items.map((each) => ({ protocol: each.protocol, device_id: each.device_id, online: each.online, name: deviceName(each) }));
    show({ devices, more: total - items.length });
  };
  const reload = poll(signal, load, DEVICES_POLL_MS);
}

class DeviceHistory {
  constructor({ root, signal, parts: [protocol, device_id], query, gateway }) {
    this.url = path("devices", protocol, device_id);
    this.fileName = `${protocol}-${device_id}`;
    this.period = periodOf(query);
    this.nextLoad = successive(signal);
    this.notes = h("div.notes", { role: "alert" });
    this.totals = h("dl.card.figures-row");
    this.counts = h("small.counts");
    [this.tripRows, this.alarmRows, this.downloads] = [h("div.rows"), h("div.rows"), h("section.card.downloads")];
    this.alarmCard = h("section.card.list", h("h2", TEXT.alarms), this.alarmRows);
    this.showAll = h("button", { type: "button", onclick: () => this.#showTrip(null) }, TEXT.showAll);
    this.otherDevice = h("a", TEXT.otherDevice);

    const [title, stage] = [h("span", device_id), h("section.card.stage")];
    const summary = h("span.links", TEXT.timeZone(TIME_ZONE), deviceLink({ protocol, device_id }, TEXT.openDevice), this.otherDevice);
    const picker = periodPicker(this.period, signal, (period) => {
      this.period = period;
      remember(this.#query());
      this.#load();
    });
    const trips = h("section.card.list", h("div.list-heading", h("h2", TEXT.tripsAndStops), this.showAll), this.tripRows);
    const columns = h("div.history", h("div.stack", stage, this.counts), h("div.stack", trips, this.alarmCard, this.downloads));
    fill(root, page(title, summary, picker, this.notes, this.totals, columns));
    this.stage = stage;
    this.playback = new Playback(stage, gateway, signal, query.get("signal"), () => remember(this.#query(), { replace: true }));
    // History outlives a device's entry, so the id serves as the title when there is none.
    call(withQuery(this.url, { secrets: false }), { signal }).then((device) => (title.textContent = deviceName(device)), () => {});
    this.#load();
  }

  #query() {
    return { ...this.period.query, signal: this.playback.signalName };
  }

  /** Each part appears as it arrives, and one that fails leaves the others standing. A newer load silences this one. */
  async #load() {
    const { url, period, playback } = this;
    const signal = this.nextLoad();
    const causes = new Set();
    const part = async (name, loading, show) => {
      const result = await loading.catch((error) => ({ error }));
      if (signal.aborted) return;
      if (result.error) {
        if (!causes.has(result.error.message)) this.#note(TEXT.failed[name](result.error.message), !causes.size);
        return void causes.add(result.error.message);
      }
      if (result.cutAt) this.#note(TEXT.cutShort[name](dayAndSecondText(Date.parse(result.cutAt))));
      show(result);
      return result;
    };
    const events = (name, query) =>
      part(name, loadEvents(`${url}/${name}`, period, signal, query), (result) => {
        this.events[name] = result.events;
        this.#showEvents();
      });
    const track = async () => {
      const progress = (count) => (playback.message.textContent = TEXT.loadingPositions(count));
      const loaded = await part("positions", loadPositions(url, period, signal, progress), (result) => this.#showPositions(result));
      if (signal.aborted) return;
      if (!loaded) return void (playback.message.textContent = "");
      playback.pending.hidden = false;
      await part("signals", loadSignals(url, period, signal), ({ signals }) => playback.showSignals(signals));
      if (!signal.aborted) playback.pending.hidden = true;
    };

    this.#clear();
    await Promise.all([
      track(),
      Promise.all([events("trips"), events("stops")]).then((lists) => signal.aborted || this.#showTrips(lists.every(Boolean))),
      events("alarms", { presence: false, limit: ALARM_PAGE }).then(() => signal.aborted || this.#showAlarms()),
      part("summary", loadSummary(`${url}/summary`, period, signal), ({ rows }) => fill(this.totals, totalsView(rows))),
    ]);
    if (!signal.aborted) this.stage.ariaBusy = false;
  }

  #clear() {
    this.events = { trips: [], stops: [], alarms: [] };
    this.stage.ariaBusy = true;
    this.playback.clear();
    this.playback.message.textContent = TEXT.loading;
    this.otherDevice.href = addressOf("#/history", this.period.query);
    this.alarmCard.hidden = true;
    fill(this.notes);
    fill(this.counts);
    fill(this.totals, totalsView(null));
    fill(this.tripRows, empty(TEXT.loading));
    this.#showTrip(null);
    if (this.period.unreadable) this.#note(TEXT.unreadablePeriod);
  }

  #note(text, retry = false) {
    this.notes.append(h("p", h("span", text), retry && h("button", { type: "button", onclick: () => this.#load() }, TEXT.retry)));
  }

  #showPositions(positions) {
    const { route, speeds, withoutFix } = positions;
    const reports = speeds.times.length;
    this.playback.showPositions(positions);
    this.playback.message.textContent = route.fixes.length ? "" : reports ? TEXT.noFixes(reports) : TEXT.noPositions;
    const counts = [reports && TEXT.positions(reports), withoutFix && TEXT.withoutFix(withoutFix), route.wild.size && TEXT.wild(route.wild.size)];
    this.counts.textContent = counts.filter(Boolean).join(" · ");
    this.#showEvents();
  }

  #raisedAlarms() {
    return this.events.alarms.filter((alarm) => alarm.state === "raised");
  }

  #showEvents() {
    const { playback, period } = this;
    const [stops, alarms] = [this.events.stops, this.#raisedAlarms()];
    const pin = (kind, title) => (event) => {
      const place = event.latitude == null ? playback.route.at(event.since) : playback.route.beside(event.since, event.latitude, event.longitude);
      return place ? { kind, place, title: title(period, event), onclick: () => this.#goTo(event) } : [];
    };
    playback.showEvents(stops, alarms);
    playback.map.showPins([...stops.flatMap(pin("stop", stopTitle)), ...alarms.flatMap(pin("alarm", alarmTitle))]);
  }

  #showTrips(complete) {
    const { trips, stops } = this.events;
    const choose = (event, button) => {
      if (trips.includes(event)) this.#showTrip(event === this.trip ? null : event, button);
      else this.#goTo(event);
      this.#reveal();
    };
    fill(this.tripRows, trips.length + stops.length ? tripList(this.period, trips, stops, choose) : empty(complete ? TEXT.noTrips : "–"));
  }

  #showAlarms() {
    const alarms = this.#raisedAlarms();
    const choose = (alarm) => {
      this.#goTo(alarm);
      this.#reveal();
    };
    this.alarmCard.hidden = !alarms.length;
    fill(this.alarmRows, alarmList(this.period, alarms, choose));
  }

  #showTrip(trip, button) {
    this.trip = trip;
    this.showAll.hidden = !trip;
    for (const row of this.tripRows.querySelectorAll("button.trip")) row.ariaPressed = Boolean(trip) && row === button;
    this.playback.showPart(trip);
    showDownloads(this.downloads, this.url, this.fileName, this.period, trip);
  }

  #goTo({ since }) {
    if (this.trip && (since < this.trip.since || since > this.trip.until)) this.#showTrip(null);
    this.playback.player.seek(since);
  }

  /** On a narrow screen the lists lie below the map. */
  #reveal() {
    if (this.stage.getBoundingClientRect().top < 0) this.stage.scrollIntoView();
  }
}
