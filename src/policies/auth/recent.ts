/** Sets a key as the newest of a map, and drops the oldest beyond `maxSize`. */
export function setRecent<K, V>(map: Map<K, V>, key: K, value: V, maxSize: number): void {
  map.delete(key);
  map.set(key, value);
  if (map.size > maxSize) map.delete(map.keys().next().value as K);
}
