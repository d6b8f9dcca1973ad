// A worker that only keeps time. A hidden tab's own timers may fire as seldom as once a minute; a worker's keep their pace.

const TICK_MS = 2000;

setInterval(() => postMessage(null), TICK_MS);
