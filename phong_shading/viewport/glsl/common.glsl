/* Colour spaces and data tables: core/base/color.py. */

vec3 safe_unit(vec3 v)
{
  return v * inversesqrt(dot(v, v) + 1e-30);
}

vec3 to_srgb(vec3 c)
{
  vec3 curve = 1.055 * pow(max(c, vec3(0.0031308)), vec3(1.0 / 2.4)) - 0.055;
  return mix(curve, c * 12.92, step(c, vec3(0.0031308)));
}

vec3 from_srgb(vec3 c)
{
  vec3 curve = pow((max(c, vec3(0.04045)) + 0.055) / 1.055, vec3(2.4));
  return mix(curve, c / 12.92, step(c, vec3(0.04045)));
}

ivec2 table_cell(int row)
{
  return ivec2(row % TABLE_WIDTH, row / TABLE_WIDTH);
}
