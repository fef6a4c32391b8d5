void main()
{
  out_place = in_corner;
  gl_Position = vec4(in_corner * 2.0 - 1.0, 0.0, 1.0);
}
