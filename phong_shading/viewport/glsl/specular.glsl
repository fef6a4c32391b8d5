/* core/model/specular.py. HIGHLIGHT is defined as the name of one of these. */

float cosine_power(float base, float exponent)
{
  return base > 0.0 ? pow(min(base, 1.0), exponent) : (exponent == 0.0 ? 1.0 : 0.0);
}

float phong(vec3 n, vec3 l, vec3 v, float m)
{
  return cosine_power(dot(2.0 * dot(n, l) * n - l, v), m);
}

float blinn_phong(vec3 n, vec3 l, vec3 v, float m)
{
  return cosine_power(dot(n, safe_unit(l + v)), m);
}

float normalized_blinn_phong(vec3 n, vec3 l, vec3 v, float m)
{
  return (m + 8.0) / 8.0 * blinn_phong(n, l, v, m) * dot(n, l);
}
