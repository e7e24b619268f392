// Draws a layer with WebGL 2. The mesh is uploaded once and the values once a frame, so panning
// and zooming cost the page nothing that grows with the mesh.

import { ISOLINE_OPACITY, RAMP_SIZE } from "./colours.js";

const VERTEX = `#version 300 es
layout(location = 0) in vec2 position;
layout(location = 1) in float value;
layout(location = 2) in float divisor;
uniform vec2 centre, scale;
out vec2 ratio;
void main() {
  ratio = vec2(value, divisor);
  gl_Position = vec4((position - centre) * scale, 0.0, 1.0);
}`;

const FRAGMENT = `#version 300 es
precision highp float;
in vec2 ratio;
uniform sampler2D ramp;
uniform vec2 range;
uniform float spacing, lineWidth;
out vec4 colour;
void main() {
  float value = ratio.x / max(ratio.y, 1e-30);
  float share = clamp((value - range.x) / (range.y - range.x), 0.0, 1.0);
  vec3 fill = texelFetch(ramp, ivec2(round(share * ${RAMP_SIZE - 1}.0), 0), 0).rgb;
  float band = value / spacing;
  float level = round(band) * spacing;
  float pixels = abs(band - round(band)) / max(fwidth(band), 1e-30);
  bool inside = level > range.x + spacing / 4.0 && level < range.y - spacing / 4.0;
  float line = inside && fwidth(band) > 1e-6 ? clamp(lineWidth - pixels, 0.0, 1.0) : 0.0;
  colour = vec4(mix(fill, vec3(1.0), line * ${ISOLINE_OPACITY}), 1.0);
}`;

/** A function that draws (mesh, layer, camera), or null where the browser has no WebGL 2. */
export function glPainter(canvas) {
  // The outline covers the field's edge, so smoothing it would only cost time.
  const gl = canvas.getContext("webgl2", { antialias: false, depth: false });
  if (!gl) return null;
  const program = link(gl);
  const uniform = (name) => gl.getUniformLocation(program, name);
  const [positions, values, divisors, indices] = [0, 1, 2, 3].map(() => gl.createBuffer());
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
  let uploaded = {};

  function attribute(location, buffer, array, size) {
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.bufferData(gl.ARRAY_BUFFER, array, gl.DYNAMIC_DRAW);
    gl.vertexAttribPointer(location, size, gl.FLOAT, false, 0, 0);
    gl.enableVertexAttribArray(location);
  }

  function upload(mesh, layer) {
    if (mesh !== uploaded.mesh) {
      attribute(0, positions, mesh.xy, 2);
      gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, indices);
      gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, mesh.triangles, gl.STATIC_DRAW);
    }
    if (layer !== uploaded.layer) {
      attribute(1, values, layer.values, 1);
      if (layer.divisors) attribute(2, divisors, layer.divisors, 1);
      else gl.disableVertexAttribArray(2);
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, RAMP_SIZE, 1, 0, gl.RGBA, gl.UNSIGNED_BYTE, layer.ramp);
    }
    uploaded = { mesh, layer };
  }

  return (mesh, layer, camera) => {
    gl.viewport(0, 0, canvas.width, canvas.height);
    gl.clear(gl.COLOR_BUFFER_BIT);
    if (!layer) return;
    upload(mesh, layer);
    gl.vertexAttrib1f(2, 1);
    gl.uniform2fv(uniform("centre"), camera.centre);
    gl.uniform2f(uniform("scale"), (2 * camera.scale) / camera.width, (2 * camera.scale) / camera.height);
    gl.uniform2fv(uniform("range"), layer.range);
    gl.uniform1f(uniform("spacing"), layer.spacing);
    gl.uniform1f(uniform("lineWidth"), layer.isolines ? 0.5 + canvas.width / camera.width / 2 : 0);
    gl.drawElements(gl.TRIANGLES, mesh.triangles.length, gl.UNSIGNED_INT, 0);
  };
}

function link(gl) {
  const program = gl.createProgram();
  for (const [type, source] of [
    [gl.VERTEX_SHADER, VERTEX],
    [gl.FRAGMENT_SHADER, FRAGMENT],
  ]) {
    const shader = gl.createShader(type);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  return program;
}
