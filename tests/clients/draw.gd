# Draws res://level.glb as res://view.json says, into res://picture.png.
extends SceneTree


func _initialize():
	var file = File.new()
	file.open("res://view.json", File.READ)
	var view = parse_json(file.get_as_text())
	var m = view["matrix"]
	var port = Viewport.new()
	port.size = Vector2(view["width"], view["height"])
	port.own_world = true
	port.render_target_v_flip = true
	port.render_target_update_mode = Viewport.UPDATE_ALWAYS
	var camera = Camera.new()
	camera.transform = Transform(
		Vector3(m[0], m[4], m[8]), Vector3(m[1], m[5], m[9]), Vector3(m[2], m[6], m[10]), Vector3(m[3], m[7], m[11])
	)
	camera.set_perspective(view["fov"], view["near"], view["far"])
	camera.environment = Environment.new()
	camera.environment.background_mode = Environment.BG_COLOR
	camera.environment.background_color = Color.black
	root.add_child(port)
	port.add_child(camera)
	port.add_child(load("res://level.glb").instance())
	camera.current = true
	for _frame in 4:
		yield(self, "idle_frame")
	var picture = port.get_texture().get_data()
	picture.convert(Image.FORMAT_RGB8)
	picture.save_png("res://picture.png")
	quit()
