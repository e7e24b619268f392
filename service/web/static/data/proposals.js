// Reads the sensor table that `isobit place` writes, also after a spreadsheet has saved it again.

/** [{id, coordinates, threshold}]. Throws an Error that names the column or row at fault. */
export function parseProposals(text, geographic) {
  const delimiter = text.match(/[,;\t]/)?.[0] ?? ",";
  const [header = [], ...rows] = splitRows(text, delimiter);
  const names = ["id", ...(geographic ? ["lon", "lat"] : ["x", "y"]), "threshold"];
  const columns = names.map((name) => header.findIndex((cell) => cell.trim().toLowerCase() === name));
  if (columns.includes(-1)) throw new Error(`it needs the columns ${names.join(", ")}`);

  const proposals = rows.flatMap((cells, index) => {
    if (cells.every((cell) => !cell.trim())) return [];
    const [id, ...texts] = columns.map((column) => cells[column]?.trim() ?? "");
    const [x, y, threshold] = texts.map((cell, i) => {
      const value = cell && Number(delimiter === "," ? cell : cell.replace(",", "."));
      if (!Number.isFinite(value)) throw new Error(`row ${index + 2}: ${names[i + 1]} is not a number`);
      return value;
    });
    return { id, coordinates: [x, y], threshold };
  });
  if (!proposals.length) throw new Error("it has no rows");
  return proposals;
}

function splitRows(text, delimiter) {
  const cell = new RegExp(`(?:"((?:[^"]|"")*)"|([^${delimiter}\r\n]*))(${delimiter}|\r\n?|\n|$)`, "g");
  const rows = [[]];
  for (const [, quoted, plain, end] of text.matchAll(cell)) {
    rows.at(-1).push(quoted?.replaceAll('""', '"') ?? plain);
    if (end !== delimiter) rows.push([]);
  }
  return rows;
}
