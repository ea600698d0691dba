// What both pages need: the packed data, the wording, and elements that hold text as text.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const say = (key, values) => DATA.words[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);
const range = (n) => Array.from({ length: n }, (_, i) => i);

function number(value, decimals = 0) {
  if (value === null) return "–";
  return value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== null && child !== ""));
  return node;
}

// The reverse of pack() in pages.py.
function unpack(text) {
  const bytes = atob(text);
  const values = new Float64Array(bytes.length);
  let count = 0, value = 0, weight = 1;
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes.charCodeAt(i);
    value += (byte & 127) * weight;
    weight *= 128;
    if (byte < 128) {
      values[count++] = value % 2 ? -(value + 1) / 2 : value / 2;
      value = 0;
      weight = 1;
    }
  }
  return values.subarray(0, count);
}

// Packed columns and, where there is geometry, the features' paths on the grid.
class Table {
  constructor(packed) {
    for (const [key, value] of Object.entries(packed)) {
      this[key] = typeof value === "string" ? unpack(value) : value;
    }
    if (!this.steps) return;
    const starts = (counts) => {
      const sums = new Int32Array(counts.length + 1);
      for (let i = 0; i < counts.length; i++) sums[i + 1] = sums[i] + counts[i];
      return sums;
    };
    this.count = this.paths.length;
    this.firstPath = starts(this.paths);
    this.firstPoint = starts(this.sizes);
    const xy = (this.xy = Int32Array.from(this.steps));
    this.steps = this.paths = this.sizes = null;
    for (let i = 2; i < xy.length; i++) xy[i] += xy[i - 2];
    this.boxes = new Float32Array(4 * this.count);
    for (let i = 0; i < this.count; i++) {
      let left = Infinity, top = Infinity, right = -Infinity, bottom = -Infinity;
      for (let p = this.firstPoint[this.firstPath[i]]; p < this.firstPoint[this.firstPath[i + 1]]; p++) {
        left = Math.min(left, xy[2 * p]);
        right = Math.max(right, xy[2 * p]);
        top = Math.min(top, xy[2 * p + 1]);
        bottom = Math.max(bottom, xy[2 * p + 1]);
      }
      this.boxes.set([left, top, right, bottom], 4 * i);
    }
  }

  x(i) { return this.boxes[4 * i]; }
  y(i) { return this.boxes[4 * i + 1]; }

  where(test) {
    const rows = [];
    for (let i = 0; i < this.count; i++) if (test(i)) rows.push(i);
    return rows;
  }

  inside([left, top, right, bottom]) {
    const b = this.boxes;
    return this.where((i) => b[4 * i] <= right && b[4 * i + 2] >= left && b[4 * i + 1] <= bottom && b[4 * i + 3] >= top);
  }

  extent(rows = range(this.count)) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const i of rows) {
      for (let k = 0; k < 4; k++) box[k] = (k < 2 ? Math.min : Math.max)(box[k], this.boxes[4 * i + k]);
    }
    return box;
  }

  // Adds feature i to a path, at view = {scale, left, top}.
  trace(path, i, view) {
    for (let part = this.firstPath[i]; part < this.firstPath[i + 1]; part++) {
      const first = this.firstPoint[part];
      for (let p = first; p < this.firstPoint[part + 1]; p++) {
        const x = (this.xy[2 * p] - view.left) * view.scale, y = (this.xy[2 * p + 1] - view.top) * view.scale;
        if (p === first) path.moveTo(x, y);
        else path.lineTo(x, y);
      }
    }
  }
}

// Draws rows of a table on a canvas, at a view.
class Pen {
  constructor(context, view) {
    this.context = context;
    this.view = view;
    context.lineCap = context.lineJoin = "round";
  }

  at(table, i) {
    return [(table.x(i) - this.view.left) * this.view.scale, (table.y(i) - this.view.top) * this.view.scale];
  }

  // In batches, since a canvas is slow both with one huge path and with very many small ones.
  batches(table, rows, size, paint) {
    for (let start = 0; start < rows.length; start += size) {
      this.context.beginPath();
      for (const i of rows.slice(start, start + size)) table.trace(this.context, i, this.view);
      paint();
    }
  }

  lines(table, rows, colour, width, dashes = []) {
    Object.assign(this.context, { strokeStyle: colour, lineWidth: width });
    this.context.setLineDash(dashes);
    this.batches(table, rows, 200, () => this.context.stroke());
    this.context.setLineDash([]);
  }

  areas(table, rows, colour) {
    this.context.fillStyle = colour;
    this.batches(table, rows, 1, () => this.context.fill("evenodd"));
  }

  marks(table, rows, { shape = "circle", radius, fill, stroke, width = 1 }) {
    const c = this.context;
    Object.assign(c, { fillStyle: fill || "#fff", strokeStyle: stroke || "#fff", lineWidth: width });
    for (const i of rows) {
      const [x, y] = this.at(table, i), r = typeof radius === "function" ? radius(i) : radius;
      c.beginPath();
      if (shape === "circle") c.arc(x, y, r, 0, 2 * Math.PI);
      else if (shape === "square") c.rect(x - r, y - r, 2 * r, 2 * r);
      else for (const [dx, dy] of [[0, -1.3], [1.2, 0.9], [-1.2, 0.9]]) c.lineTo(x + dx * r, y + dy * r);
      c.closePath();
      if (fill) c.fill();
      if (stroke) c.stroke();
    }
  }
}
