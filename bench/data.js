// What the benchmark's server offers.

const item = (id) => ({
  id,
  name: `Item number ${id}`,
  price: 19.5 + id,
  inStock: true,
  tags: ["red", "round", "small", "new"],
  maker: { name: "Example Works", city: "Springfield", founded: 1984 },
});

const filler = "A plain sentence that describes the item. ".repeat(30);
export const ITEM = { ...item(7), text: filler.slice(0, 1024 - JSON.stringify({ ...item(7), text: "" }).length) };
export const LIST_LENGTH = 120;
export const LIST = Array.from({ length: LIST_LENGTH }, (_, id) => item(id));
export const GIB = 2 ** 30;
export const LINE_COUNT = 1_000_000;
