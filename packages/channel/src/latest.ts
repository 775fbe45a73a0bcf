/** Sets an entry as the map's latest, and forgets the earliest when there are then more than `limit`. */
export function setLatest<Key, Value>(map: Map<Key, Value>, key: Key, value: Value, limit: number): void {
  map.delete(key);
  map.set(key, value);
  for (const earliest of map.keys()) {
    if (map.size <= limit) return;
    map.delete(earliest);
  }
}
