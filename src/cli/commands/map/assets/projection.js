// Projections, which convert between positions and a plane whose y grows northward.
//
// A projection has `to(lon, lat)`, `from(x, y)`, and `metres(x, y)`: the ground length of one unit.

const RADIUS = 6378137;
const WORLD = 2 * Math.PI * RADIUS;
const DEGREE = Math.PI / 180;

const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const modulo = (value, by) => ((value % by) + by) % by;
const wrapped = (lon) => modulo(lon + 180, 360) - 180;

function planar() {
  return { kind: "planar", to: (x, y) => [x, y], from: (x, y) => [x, y], metres: () => 1 };
}

/** Web Mercator, with the world cut open at the meridian `seam`. */
function mercator(seam) {
  const lat = (y) => Math.atan(Math.sinh(y / RADIUS)) / DEGREE;
  return {
    kind: "mercator",
    to: (lon, lat) => [
      (seam + modulo(lon - seam, 360)) * DEGREE * RADIUS,
      Math.asinh(Math.tan(clamp(lat, -89, 89) * DEGREE)) * RADIUS,
    ],
    from: (x, y) => [wrapped(x / RADIUS / DEGREE), lat(y)],
    metres: (_, y) => Math.cos(clamp(lat(y), -89, 89) * DEGREE),
  };
}

/** Stereographic about the north pole when `sign` is 1, and the south pole when it is -1. */
function polar(sign) {
  const half = (x, y) => Math.atan(Math.hypot(x, y) / (2 * RADIUS));
  return {
    kind: "polar",
    sign,
    to(lon, lat) {
      const r = 2 * RADIUS * Math.tan(((90 - sign * lat) * DEGREE) / 2);
      return [r * Math.sin(lon * DEGREE), -sign * r * Math.cos(lon * DEGREE)];
    },
    from: (x, y) => [Math.atan2(x, -sign * y) / DEGREE, sign * (90 - (2 * half(x, y)) / DEGREE)],
    metres: (x, y) => Math.cos(half(x, y)) ** 2,
  };
}

/** A polar projection for positions near one pole, and else Mercator, which tiles always need. */
function projectionFor(lons, lats, hasTiles) {
  const south = lats.reduce((a, b) => Math.min(a, b), 90);
  const north = lats.reduce((a, b) => Math.max(a, b), -90);
  if (!hasTiles && north > 84 && south > 0) return polar(1);
  if (!hasTiles && south < -84 && north < 0) return polar(-1);
  // The cut goes through the middle of the widest band of longitudes that has no position.
  const used = new Uint8Array(360);
  for (const lon of lons) used[Math.floor(modulo(lon + 180, 360))] = 1;
  let [seam, widest, run] = [-180, 5, 0];
  for (let degree = 0; degree < 720; degree++) {
    run = used[degree % 360] ? 0 : run + 1;
    if (run > widest) [seam, widest] = [degree + 1 - run / 2 - 180, run];
  }
  return mercator(modulo(seam, 360) - 360);
}

/** The angle between two positions in degrees, and the point a share of the way along the arc. */
function greatCircle([lon1, lat1], [lon2, lat2]) {
  const unit = (lon, lat) => [Math.cos(lat) * Math.cos(lon), Math.cos(lat) * Math.sin(lon), Math.sin(lat)];
  const [u, v] = [unit(lon1 * DEGREE, lat1 * DEGREE), unit(lon2 * DEGREE, lat2 * DEGREE)];
  const angle = Math.max(1e-9, Math.acos(clamp(u[0] * v[0] + u[1] * v[1] + u[2] * v[2], -1, 1)));
  const at = (share) => {
    const [x, y, z] = u.map((_, i) => Math.sin((1 - share) * angle) * u[i] + Math.sin(share * angle) * v[i]);
    return [Math.atan2(y, x) / DEGREE, Math.atan2(z, Math.hypot(x, y)) / DEGREE];
  };
  return { degrees: angle / DEGREE, at };
}

