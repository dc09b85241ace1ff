! Prints a constrained search with derivatives: in one call, and with the gradient told.
module functions
  use, intrinsic :: iso_c_binding
  implicit none

contains

  real(c_double) function objective(n, x, data) bind(c)
    integer(c_int), value :: n
    real(c_double), intent(in) :: x(n)
    type(c_ptr), value :: data
    objective = merge(1, 0, c_associated(data)) + x(1) * x(1) + 3 * (x(2) * x(2))
  end function

  integer(c_int) function gradient(n, x, out, data) bind(c)
    integer(c_int), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: out(*)
    type(c_ptr), value :: data
    out(1:2) = [2 * x(1), 6 * x(2)]
    gradient = merge(1, 0, c_associated(data))
  end function

  integer(c_int) function margin(n, x, out, data) bind(c)
    integer(c_int), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: out(*)
    type(c_ptr), value :: data
    out(1) = 1 - x(1) * x(2)
    margin = merge(1, 0, c_associated(data))
  end function
end module

program slopes
  use, intrinsic :: iso_c_binding
  use fsp
  use functions
  implicit none
  integer(c_int64_t), parameter :: one = 1
  real(c_double), target :: lower(2) = 0, upper(2) = 4
  real(c_double) :: x(2), jac(2)
  type(fsp_problem) :: problem
  type(fsp_model) :: model
  type(fsp_result) :: result
  type(c_ptr) :: search

  problem = fsp_make_problem(2, lower, upper)
  problem%maxfev = 100
  model = fsp_make_model()
  model%objective = c_funloc(objective)
  model%jac = c_funloc(gradient)
  model%constraints = c_funloc(margin)
  model%inequalities = 1
  if (fsp_solve(problem, model, x, result) < 0) error stop
  print "(3(g0.17, 1x))", x, result%fun

  model%objective = c_null_funptr
  model%jac = c_null_funptr
  model%jac_told = 1
  if (fsp_open(problem, model, search, result) < 0) error stop
  do while (fsp_ask(search, one, x) > 0)
    if (gradient(2, x, jac, c_null_ptr) /= 0) error stop
    if (fsp_tell_jac(search, one, [objective(2, x, c_null_ptr)], jac) < 0) error stop
  end do
  if (fsp_report(search, x, result) < 0) error stop
  print "(3(g0.17, 1x))", x, result%fun
  call fsp_destroy(search)
end program
