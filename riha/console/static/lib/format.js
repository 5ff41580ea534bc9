// Numbers and words for people.

export const number = (count) => Number(count).toLocaleString("en");

export const plural = (count, noun) => `${number(count)} ${noun}${Number(count) === 1 ? "" : "s"}`;

export function bytes(size) {
  const step = Math.min(3, Math.floor(Math.log10(size || 1) / 3));
  return step
    ? `${(size / 1000 ** step).toFixed(1)} ${["kB", "MB", "GB"][step - 1]}`
    : plural(size, "byte");
}

export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most)}…` : text);
