// Fills the sections that the page has.

const fillers = {
  map: (section) => new MapView(section),
  diagram: addDiagram,
  balance: addBalance,
  stock: addStock,
  tables: addTables,
};
for (const [name, fill] of Object.entries(fillers)) {
  const section = document.getElementById(name);
  if (section) fill(section);
}
