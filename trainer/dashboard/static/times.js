// Times on a site's clock, or on the browser's where the site's zone is not known.

const FORMS = {
  clock: { hour: "2-digit", minute: "2-digit" },
  day: { weekday: "short", hour: "2-digit", minute: "2-digit" },
  weekday: { weekday: "short" },
  date: { weekday: "short", day: "numeric", month: "short" },
  full: {
    weekday: "short", day: "numeric", month: "short", year: "numeric",
    hour: "2-digit", minute: "2-digit", timeZoneName: "short",
  },
};
const formatters = new Map();

export function localTime(seconds, zone, form) {
  const key = `${form} ${zone}`;
  if (!formatters.has(key)) {
    const options = { ...FORMS[form], hourCycle: "h23" };
    try {
      formatters.set(key, new Intl.DateTimeFormat("en-GB", { ...options, timeZone: zone || undefined }));
    } catch {
      // A zone that is newer than this browser.
      formatters.set(key, new Intl.DateTimeFormat("en-GB", { ...options, timeZoneName: "short" }));
    }
  }
  return formatters.get(key).format(seconds * 1000);
}

// The server has written those whose zone it knows.
export function localiseTimes(region) {
  for (const time of region.querySelectorAll("time[data-form]")) {
    const seconds = Date.parse(time.dateTime) / 1000;
    time.textContent = localTime(seconds, null, time.dataset.form);
    time.title = localTime(seconds, null, "full");
  }
}
