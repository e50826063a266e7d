/** Keeps a value that can be made again, and gives it back. A full map starts afresh, which costs less than an order. */
export function remember<K, V>(map: Map<K, V>, key: K, value: V, maxSize: number): V {
  if (map.size >= maxSize) map.clear();
  map.set(key, value);
  return value;
}
