! Fits a decay curve: in one call, by ask and tell, and in batches.
! See CMakeLists.txt for how to build it.
module model
  use, intrinsic :: iso_c_binding
  implicit none
  integer, parameter :: sample_count = 20

contains

  pure real(c_double) function decay(amplitude, rate, t)
    real(c_double), intent(in) :: amplitude, rate
    integer, intent(in) :: t
    decay = amplitude / (1 + rate * t)
  end function

  real(c_double) function misfit(n, x, data) bind(c)
    integer(c_int), value :: n
    real(c_double), intent(in) :: x(n)
    type(c_ptr), value :: data
    real(c_double), pointer :: samples(:)
    integer :: t
    call c_f_pointer(data, samples, [sample_count])
    misfit = 0
    do t = 0, sample_count - 1
      misfit = misfit + (decay(x(1), x(2), t) - samples(t + 1))**2
    end do
  end function

  integer(c_int) function misfits(n, count, x, values, data) bind(c)
    integer(c_int), value :: n
    integer(c_int64_t), value :: count
    real(c_double), intent(in) :: x(n, count)
    real(c_double), intent(out) :: values(count)
    type(c_ptr), value :: data
    integer(c_int64_t) :: j
    do j = 1, count
      values(j) = misfit(n, x(:, j), data)
    end do
    misfits = 0  ! a solver that broke down would return 1 here
  end function
end module

program fit
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: error_unit
  use fsp
  use model
  implicit none
  integer(c_int), parameter :: n = 2
  integer(c_int64_t), parameter :: room = 16
  real(c_double), target :: lower(n) = [0, 0], upper(n) = [10, 2], samples(sample_count)
  character(8, c_char), target :: classic = "classic" // c_null_char
  character(7, c_char), target :: names(3) = [character(7, c_char) :: &
    "points" // c_null_char, "shrink" // c_null_char, "widen" // c_null_char]
  type(fsp_setting), target :: settings(3)
  real(c_double) :: x(n), points(n, room), values(room)
  type(fsp_problem) :: problem
  type(fsp_result) :: result
  type(c_ptr) :: search
  integer(c_int64_t) :: count, j
  integer :: status, t

  samples = [(decay(2.5_c_double, 0.3_c_double, t), t = 0, sample_count - 1)]
  problem = fsp_make_problem(n, lower, upper)
  problem%seed = 1
  problem%target = 1e-12_c_double
  status = fsp_minimize(problem, misfit, c_loc(samples), x, result)
  call show("one call")

  status = fsp_create(problem, search, result)
  do while (status == FSP_RUNNING)
    count = fsp_ask(search, room, points)
    do j = 1, count
      values(j) = misfit(n, points(:, j), c_loc(samples))
    end do
    status = fsp_tell(search, count, values)
  end do
  if (c_associated(search)) status = fsp_report(search, x, result)
  call fsp_destroy(search)
  call show("ask and tell")

  settings(1) = fsp_setting(c_loc(names(1)), 5)
  settings(2) = fsp_setting(c_loc(names(2)), 0.5_c_double)
  settings(3) = fsp_setting(c_loc(names(3)), 1)
  problem%variant = fsp_variant(name=c_loc(classic), settings=c_loc(settings), setting_count=3)
  problem%maxfev = 5000
  status = fsp_minimize_batch(problem, misfits, c_loc(samples), x, result)
  call show("classic, in batches")

contains

  subroutine show(manner)
    character(*), intent(in) :: manner
    if (result%success == 0) then
      write (error_unit, "(a)") manner // ": " // fsp_message(result)
      error stop
    end if
    print "(a, ': amplitude ', g0.17, ', rate ', g0.17, ' after ', i0, ' evaluations')", &
      manner, x, result%nfev
  end subroutine
end program
